import { SAFE_METHOD } from "../../policy/decide.js";
import type { Verdict } from "../../policy/verdict.js";
import type { Csrf, Form } from "../types.js";
import type { Issuer } from "./issuer.js";

export type Helper = Omit<Csrf, "verdict"> & { verdict: Verdict };

interface Backing {
  issuer(): Pick<Issuer<unknown>, "token" | "field" | "metaTags" | "reset">;
}

/**
 * The app's handle on a request. Its members are its own, as template engines and `{ ...csrf }` see no others.
 * The secret stays behind the functions, so logging the helper shows none.
 */
export function createHelper(backing: Backing, param: string, verdict: Verdict): Helper {
  return {
    token: (form) => backing.issuer().token(formIn(form)),
    field: (form) => backing.issuer().field(formIn(form)),
    metaTags: () => backing.issuer().metaTags(),
    reset: () => backing.issuer().reset(),
    param,
    verdict,
  };
}

/** The helper of a page that is made once for everyone. */
export function tokenless(param: string): Csrf {
  const nothing = (): string => "";
  return { token: nothing, field: nothing, metaTags: nothing, reset() {}, param, verdict: SAFE_METHOD };
}

/** The same helper, except that it gives a token only while `mayIssue` says so. */
export function watched(csrf: Csrf, mayIssue: () => boolean): Csrf {
  return {
    ...csrf,
    token: (form) => (mayIssue() ? csrf.token(form) : ""),
    field: (form) => (mayIssue() ? csrf.field(form) : ""),
    metaTags: () => (mayIssue() ? csrf.metaTags() : ""),
    get verdict() {
      return csrf.verdict;
    },
  };
}

/** Handlebars calls a function with its own options, which hold the template's `action="…"` in `hash`. */
function formIn(given: (Form & { hash?: Form }) | undefined): Form | undefined {
  if (typeof given?.hash !== "object") return given;
  return Object.keys(given.hash).length > 0 ? given.hash : undefined;
}
