import type { Verdict } from "../../policy/verdict.js";
import type { Csrf } from "../types.js";
import type { Issuer } from "./issuer.js";

interface Backing {
  readonly verdict: Verdict;
  issuer(): Pick<Issuer<unknown>, "token" | "field" | "metaTags" | "reset" | "param">;
}

/** The app's handle on a passage. Getters make each function on demand, so an unused helper costs nothing. */
export class CsrfHelper implements Csrf {
  // Private, so that logging a request shows no secret.
  readonly #backing: Backing;

  constructor(backing: Backing) {
    this.#backing = backing;
  }

  get token(): Csrf["token"] {
    return (form) => this.#backing.issuer().token(form);
  }

  get field(): Csrf["field"] {
    return (form) => this.#backing.issuer().field(form);
  }

  get metaTags(): Csrf["metaTags"] {
    return () => this.#backing.issuer().metaTags();
  }

  get reset(): Csrf["reset"] {
    return () => this.#backing.issuer().reset();
  }

  get param(): string {
    return this.#backing.issuer().param;
  }

  get verdict(): Verdict {
    return this.#backing.verdict;
  }
}
