import { parseSetCookie } from "cookie";
import { Source } from "../../../guard/request/source.js";
import { CsrfHelper } from "../../../guard/secret/helper.js";
import { Issuer, type Secrets } from "../../../guard/secret/issuer.js";
import { toSettings } from "../../../guard/settings.js";
import type { Csrf } from "../../../guard/types.js";
import { misconfigured } from "../../../options/checks.js";
import { generateSecret } from "../../../tokens/index.js";
import { FetchExchange } from "../base/exchange.js";
import { tokenResponse } from "../base/token-response.js";
import { HANDOVER, type Handover } from "./handover.js";

type Jar = Awaited<ReturnType<typeof import("next/headers.js").cookies>>;

/**
 * The helper, in a server component, route handler or server action.
 * @example const csrf = await getCsrf();
 */
export async function getCsrf(): Promise<Csrf> {
  // Only Next.js knows the current request, so this is the one place that loads a framework.
  const next = await import("next/headers.js");
  const text = (await next.headers()).get(HANDOVER);
  if (!text?.startsWith("%7B")) {
    throw misconfigured(
      "getCsrf() needs protectFromForgery() in proxy.ts, with a matcher that covers this route.",
    );
  }
  const handover: Handover = JSON.parse(decodeURIComponent(text));
  const request = new Request(handover.url);
  const settings = toSettings(handover.options);
  const source = new Source(settings, new FetchExchange(settings, request, request));
  const issuer = new Issuer(source, secretsOf(handover, await next.cookies()));
  return new CsrfHelper({ verdict: handover.verdict, issuer: () => issuer });
}

function secretsOf({ secret, spare, mayLackCookies }: Handover, jar: Jar): Secrets {
  const cookies = spare?.cookies.map((line) => parseSetCookie(line)) ?? [];
  // A server action's reset() shows in the jar when the page is rendered after it.
  const isSpareSet = (): boolean => cookies.some(({ name, value }) => jar.get(name)?.value === value);

  function reset(): string {
    if (!spare)
      throw misconfigured(
        "reset() on Next.js needs cookieStore(). With your own store, clear the secret there.",
      );
    for (const cookie of cookies) jar.set(cookie);
    return spare.secret;
  }

  function forIssuing(): string {
    if (spare && isSpareSet()) return spare.secret;
    if (secret) return secret;
    try {
      if (!mayLackCookies) return reset();
    } catch {
      // A server component cannot set cookies. Its form still passes by header.
    }
    return generateSecret();
  }

  return { forIssuing, reset, isKept: () => false };
}

/**
 * A handler that gives `unforged/client` a token.
 * @example export const GET = tokenEndpoint();
 */
export function tokenEndpoint(): (request: Request) => Promise<Response> {
  return async (request) => tokenResponse(request, await getCsrf());
}
