import { misconfigured } from "../../options/checks.js";
import { isSafeMethod, overridesInQuery } from "../../policy/methods.js";
import { parseUrl } from "../../policy/origins.js";
import { attributesFor } from "../../stores/cookie-attributes.js";
import { traitsOf } from "../../stores/traits.js";
import { toStandardBase64 } from "../../tokens/encoding.js";
import { type TokenForm, verifyToken } from "../../tokens/index.js";
import { globalIssuer, issue, maskSecret } from "../../tokens/signing.js";
import type { Source } from "../request/source.js";
import type { Settings } from "../settings.js";
import type { Form } from "../types.js";
import type { SecretKeeper } from "./keeper.js";
import { hiddenField, metaTags } from "./markup.js";

export type Secrets = Pick<SecretKeeper<unknown>, "forIssuing" | "isKept" | "noteToken" | "reset">;
type Rules<Incoming> = Pick<
  Settings<Incoming>,
  "param" | "perFormTokens" | "isRack2" | "xsrfCookie" | "store"
>;

const XSRF_COOKIE = "XSRF-TOKEN";

/** Makes one request's tokens and the HTML that carries them. */
export class Issuer<Incoming> {
  readonly #rules: Rules<Incoming>;
  readonly #source: Source<Incoming>;
  readonly #keeper: Secrets;
  #secret: string | undefined;
  // A page with many global tokens signs once. This goes with the request.
  #issueGlobal: (() => string) | undefined;
  #page: URL | undefined;

  constructor(rules: Rules<Incoming>, source: Source<Incoming>, keeper: Secrets) {
    this.#rules = rules;
    this.#source = source;
    this.#keeper = keeper;
  }

  token(form?: Form): string {
    if (form === undefined) return this.#issue(this.#keeper.forIssuing());
    const target = this.#targetOf(form);
    return target ? this.#issue(this.#keeper.forIssuing(), target) : "";
  }

  field(form?: Form): string {
    // A GET form would put the token in a URL.
    const token =
      typeof form?.method === "string" && isSafeMethod(form.method.toUpperCase()) ? "" : this.token(form);
    return hiddenField(this.#rules.param, token);
  }

  metaTags(): string {
    return metaTags(this.#rules.param, this.token());
  }

  reset(): void {
    const secret = this.#keeper.reset();
    if (secret !== undefined) this.keepXsrfCookie(secret);
  }

  /** Keeps a valid token in the cookie that axios and Angular read. */
  keepXsrfCookie(secret: string): void {
    if (!this.#rules.xsrfCookie || !this.#keeper.isKept(secret)) return;
    const context = this.#source.storeContext();
    if (verifyToken(secret, context.cookies(XSRF_COOKIE)[0])) return;
    const attributes = attributesFor(
      { ...traitsOf(this.#rules.store).reach, httpOnly: false },
      context.https,
    );
    context.setCookie(XSRF_COOKIE, issue(secret), attributes);
  }

  #issue(secret: string, target?: TokenForm): string {
    if (this.#secret !== secret) {
      this.#secret = secret;
      this.#issueGlobal = undefined;
      this.#keeper.noteToken();
      this.keepXsrfCookie(secret);
    }
    if (this.#rules.isRack2) return toStandardBase64(maskSecret(secret));
    if (target && this.#rules.perFormTokens) return issue(secret, target);
    this.#issueGlobal ??= globalIssuer(secret);
    return this.#issueGlobal();
  }

  /** Where the browser will post a form; undefined if a token must not go there. */
  #targetOf(form: Form): TokenForm | undefined {
    const { action, method = "post", base } = form ?? {};
    if (typeof action !== "string" || typeof method !== "string") {
      throw misconfigured('a form is like { action: "/planes", method: "post" }.');
    }
    // A plain path is its own resolution, and parsing a URL costs more than the token does.
    if (base === undefined && /^(?:\/[\w~-]+)+$/.test(action)) return { path: action, method };

    const source = this.#source;
    this.#page ??= pageAt(source.ownOrigin(), source.publicTarget());
    // An empty action means the page itself, whatever <base> says.
    const url = parseUrl(action, (action && base !== undefined && parseUrl(base, this.#page)) || this.#page);
    if (!url || !/^https?:/.test(url.protocol)) return undefined;
    const { origin } = url;
    if (origin !== this.#page.origin && !source.isOwn(origin) && !source.isTrusted(origin)) return undefined;
    const override = /^post$/i.test(method) ? overridesInQuery(url.search)[0] : undefined;
    return { path: url.pathname, method: override ?? method };
  }
}

/** A request's target may be a whole URL, or no path at all. Either way, the origin stays the app's own. */
function pageAt(origin: string, target: string): URL {
  const path = target.startsWith("/") ? target : parseUrl(target)?.pathname;
  return new URL(path?.startsWith("/") ? origin + path : origin);
}
