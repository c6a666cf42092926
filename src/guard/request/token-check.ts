import { andThen, isThenable } from "../../options/callbacks.js";
import { methodNames, overridesInQuery } from "../../policy/methods.js";
import type { TokenForm } from "../../tokens/index.js";
import { scopeOf } from "../../tokens/signing.js";
import type { Exchange } from "../exchange.js";
import type { Cause } from "../refusal/hints.js";
import type { Settings } from "../settings.js";
import { type FieldParser, type FieldSink, fieldParser, readParsed } from "./body-fields.js";
import { bodySearch } from "./body-search.js";

type Rules<Incoming> = Pick<
  Settings<Incoming>,
  "headers" | "param" | "readParam" | "bodyLimit" | "perFormTokens"
>;
type Result = Cause | undefined;

/** Bounds the HMACs that one request can ask for. */
const MOST_TOKENS = 8;

/** Looks for a valid token in the headers and the body. Gives why there is none, or undefined for a pass. */
export class TokenCheck<Incoming> implements FieldSink {
  readonly #rules: Rules<Incoming>;
  readonly #exchange: Exchange<Incoming>;
  readonly #path: string;
  readonly #secret: string | undefined;
  readonly #tokens: unknown[] = [];
  readonly #overrides: string[] = [];
  #inHeaders = 0;
  #hasSeenFile = false;
  #scope: "global" | "form" | undefined;
  #isJudged = false;

  /** `path` is where the browser sent the request, which a per-form token must name. */
  constructor(
    rules: Rules<Incoming>,
    exchange: Exchange<Incoming>,
    secret: string | undefined,
    path: string,
  ) {
    this.#rules = rules;
    this.#exchange = exchange;
    this.#secret = secret;
    this.#path = path;
  }

  run(): Result | Promise<Result> {
    const exchange = this.#exchange;
    for (const name of this.#rules.headers) this.#addToken(exchange.header(name));
    this.#inHeaders = this.#tokens.length;
    for (const method of overridesInQuery(this.#path)) this.#addOverride(method);
    this.#addOverride(exchange.header("x-http-method-override"));

    const body = exchange.parsedBody();
    return body instanceof Promise ? body.then((late) => this.#searchBody(late)) : this.#searchBody(body);
  }

  #searchBody(body: unknown): Result | Promise<Result> {
    const exchange = this.#exchange;
    const isRaw = typeof body === "string" || body instanceof Uint8Array;
    if (!isRaw) readParsed(body, this);
    if (this.#isSettled()) return this.#result();

    if (this.#rules.readParam) {
      const finish = (token: unknown): Result => {
        this.#addToken(token);
        return this.#result();
      };
      const token = this.#rules.readParam(exchange.request);
      return isThenable(token) ? Promise.resolve(token).then(finish) : finish(token);
    }

    // A parser that has read the whole body has left nothing to wait for.
    if (!isRaw && body !== undefined && exchange.isBodyRead()) return this.#result();
    const type = exchange.header("content-type") ?? "";
    return andThen(exchange.fieldParser?.(type, this) ?? fieldParser(type, this), (parser) => {
      if (!parser) return this.#result();
      if (!isRaw) return this.#searchStream(parser, body !== undefined);
      const bytes = typeof body === "string" ? new TextEncoder().encode(body) : body;
      parser.grow(bytes, 0);
      parser.end(bytes);
      return this.#result();
    });
  }

  wants(name: string): boolean {
    const { param, readParam } = this.#rules;
    if (name === "_method") return true;
    if (readParam || !name.includes(param)) return false;
    // React's server actions send the field as `1_authenticity_token`, and SvelteKit 3 as `authenticity_token/<form>`.
    return name === param || name.startsWith(`${param}/`) || name.replace(/^_?\d+_/, "") === param;
  }

  field(name: string, value: unknown): void {
    if (name === "_method") this.#addOverride(value);
    else this.#addToken(value);
  }

  file(): void {
    this.#hasSeenFile = true;
  }

  async #searchStream(parser: FieldParser, wasParsed: boolean): Promise<Result> {
    const exchange = this.#exchange;
    const search = bodySearch(parser, this.#rules.bodyLimit, () => this.#isSettled());
    const end = await exchange.peekBody(search);
    if (end === "broken") return "body-broken";
    if (end === "end") parser.end(search.taken());
    const result = this.#result();
    if (result !== "token-missing") return result;
    if (end === "consumed") return wasParsed ? result : "body-consumed";
    return end === "enough" ? "body-limit" : result;
  }

  /** Whether more of the body could change the outcome. A later `_method` can void a per-form token. */
  #isSettled(): boolean {
    if (!this.#secret || this.#tokens.length === 0) return this.#tokens.length > 0;
    const scope = this.#judge(this.#secret);
    return scope === "global" || (scope === "form" && this.#hasSeenFile);
  }

  #result(): Result {
    if (this.#tokens.length === 0) return "token-missing";
    if (!this.#secret) return "secret-missing";
    if (this.#judge(this.#secret)) return undefined;
    // A token in standard base64 that was not percent-encoded arrives with a space for each "+".
    const lostItsPlus = this.#tokens.some(
      (token) => typeof token === "string" && /^(?=.* )[\w/ ]{86}==$/.test(token),
    );
    return lostItsPlus ? "token-spaces" : "token-invalid";
  }

  #judge(secret: string): "global" | "form" | undefined {
    if (!this.#isJudged) {
      const form = this.#form();
      // A header usually brings the page's global token, and a field its form's own.
      const scopes = this.#tokens.map((token, i) => scopeOf(secret, token, form, i >= this.#inHeaders));
      this.#scope = scopes.includes("global") ? "global" : scopes.find(Boolean);
      this.#isJudged = true;
    }
    return this.#scope;
  }

  /** The path and method that the app will act on; undefined if overrides disagree on the method. */
  #form(): TokenForm | undefined {
    const exchange = this.#exchange;
    if (!this.#rules.perFormTokens) return undefined;
    const overrides = exchange.method === "POST" ? this.#overrides : [];
    return overrides.length > 1 ? undefined : { path: this.#path, method: overrides[0] ?? exchange.method };
  }

  #addToken(token: unknown): void {
    if (token === undefined || token === null || token === "" || this.#tokens.length === MOST_TOKENS) return;
    this.#tokens.push(token);
    this.#isJudged = false;
  }

  #addOverride(value: unknown): void {
    for (const method of methodNames(value)) {
      if (this.#overrides.length === 2 || this.#overrides.includes(method)) continue;
      this.#overrides.push(method);
      this.#isJudged = false;
    }
  }
}
