// A proxy and the routes behind it share no memory, so the proxy hands its findings over in a request header.
import { Passage } from "../../../guard/passage.js";
import type { Settings } from "../../../guard/settings.js";
import type { Options } from "../../../guard/types.js";
import { originOf } from "../../../policy/origins.js";
import type { Verdict } from "../../../policy/verdict.js";
import { traitsOf } from "../../../stores/traits.js";
import { FetchExchange } from "../base/exchange.js";
import { ResponseHead } from "../base/messages.js";
import { leadsOn } from "./exchange.js";

export const HANDOVER = "x-unforged";
const OVERRIDES = "x-middleware-override-headers";
const override = (name: string): string => `x-middleware-request-${name}`;

export interface Handover {
  verdict: Verdict;
  url: string;
  options: Pick<Options, "param" | "format" | "perFormTokens" | "trustedOrigins">;
  secret: string | undefined;
  mayLackCookies: boolean;
  /** An unused secret and its cookies, as the routes have no keys to sign one with. */
  spare: { secret: string; cookies: string[] } | undefined;
}

export function handoverOf<Incoming extends Request>(
  settings: Settings<Incoming>,
  passage: Passage<Incoming>,
  request: Incoming,
  { needsSecret, trustedOrigins }: { needsSecret: boolean; trustedOrigins: unknown },
): string {
  const { source } = passage;
  const handover: Handover = {
    verdict: passage.csrf.verdict,
    url: source.ownOrigin() + source.publicTarget(),
    options: {
      param: settings.param,
      format: settings.isRack2 ? "rack2" : "rails",
      perFormTokens: settings.perFormTokens,
      trustedOrigins: typeof trustedOrigins === "function" ? undefined : (trustedOrigins as string[]),
    },
    secret: needsSecret ? passage.keeper().forIssuing() : passage.keeper().stored(),
    mayLackCookies: source.mayLackCookies(),
    spare: traitsOf(settings.store).cookie && spareFor(settings, request, source.ownOrigin()),
  };
  return encodeURIComponent(JSON.stringify(handover));
}

/** Runs `reset()` against a response that is never sent, and keeps what it would have set. */
function spareFor<Incoming>(
  settings: Settings<Incoming>,
  request: Incoming,
  origin: string,
): Handover["spare"] {
  const trial = new FetchExchange(request, new Request(origin));
  const passage = new Passage(settings, trial);
  passage.csrf.reset();
  return {
    secret: passage.keeper().forIssuing(),
    cookies: trial.finishNow(new Response()).headers.getSetCookie(),
  };
}

/**
 * Sets the headers that `NextResponse.next({ request })` would, on a copy of a response that leads on to a route.
 * The handover is never on the request that the app's own proxy sees, so that cannot pass it to anyone else.
 */
export function withHandover(request: Request, response: Response, handover: () => string): Response {
  const head = new ResponseHead(response);
  if (!leadsOn(head)) return response;
  const listed = head.get(OVERRIDES)?.split(",");
  if (!listed) for (const [name, value] of request.headers) head.set(override(name), value);
  const names = new Set(listed ?? request.headers.keys());

  // Next.js gives a proxy's plain headers to the route and to the browser. These two are for the route at most.
  const cookie = head.get("cookie");
  if (cookie !== null) head.set(override("cookie"), cookie);
  if (cookie !== null) names.add("cookie");
  head.delete("cookie");
  head.delete(HANDOVER);

  const destination = originOf(head.get("x-middleware-rewrite") ?? "");
  const isAway = destination !== undefined && destination !== originOf(request.url);
  // Always set, so that no client can supply it.
  head.set(override(HANDOVER), isAway ? "-" : handover());
  head.set(OVERRIDES, [...names.add(HANDOVER)].join(","));
  return head.response;
}
