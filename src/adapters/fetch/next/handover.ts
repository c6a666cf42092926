// A proxy and the routes behind it share no memory, so the proxy hands its findings over in a request header.
import { Passage } from "../../../guard/passage.js";
import type { Options } from "../../../guard/types.js";
import type { Verdict } from "../../../policy/verdict.js";
import { traitsOf } from "../../../stores/traits.js";
import { FetchExchange } from "../base/exchange.js";

export const HANDOVER = "x-unforged";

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
  passage: Passage<Incoming>,
  trustedOrigins: unknown,
): string {
  const { source } = passage;
  const { settings, exchange } = source;
  const handover: Handover = {
    verdict: passage.verdict,
    url: source.ownOrigin() + exchange.target(),
    options: {
      param: settings.param,
      format: settings.isRack2 ? "rack2" : "rails",
      perFormTokens: settings.perFormTokens,
      trustedOrigins: typeof trustedOrigins === "function" ? undefined : (trustedOrigins as string[]),
    },
    // Server components cannot set cookies, so a page load gets its secret here.
    secret: source.isPageLoad() ? passage.keeper().forIssuing() : passage.keeper().stored(),
    mayLackCookies: source.mayLackCookies(),
    spare: traitsOf(settings.store).cookie && spareFor(passage),
  };
  return encodeURIComponent(JSON.stringify(handover));
}

/** Runs `reset()` against a response that is never sent, and keeps what it would have set. */
function spareFor<Incoming extends Request>({ source }: Passage<Incoming>): Handover["spare"] {
  const { settings, exchange } = source;
  const trial = new FetchExchange(settings, exchange.request, new Request(source.ownOrigin()));
  const passage = new Passage(settings, trial);
  passage.csrf.reset();
  return {
    secret: passage.keeper().forIssuing(),
    cookies: trial.finishNow(new Response()).headers.getSetCookie(),
  };
}
