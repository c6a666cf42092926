import { isThenable } from "../../options/callbacks.js";
import { methodNames, overridesInQuery } from "../../policy/methods.js";
import type { TokenForm } from "../../tokens/index.js";
import { scopeOf } from "../../tokens/signing.js";
import type { Cause } from "../refusal/hints.js";
import type { SecretKeeper } from "../secret/keeper.js";
import { type FieldParser, type FieldSink, fieldParser, readParsed } from "./body-fields.js";
import { bodySearch } from "./body-search.js";
import type { Source } from "./source.js";

/** Bounds the HMACs that one request can ask for. */
const MOST_TOKENS = 8;

/** Looks for a valid token in the headers and the body. Gives why there is none, or undefined for a pass. */
export class TokenCheck<Incoming> implements FieldSink {
  readonly #source: Source<Incoming>;
  readonly #secret: string | undefined;
  readonly #tokens: unknown[] = [];
  readonly #overrides = new Set<string>();
  #hasSeenFile = false;
  #scope: "global" | "form" | undefined;
  #isJudged = false;

  constructor(source: Source<Incoming>, keeper: SecretKeeper<Incoming>) {
    this.#source = source;
    this.#secret = keeper.stored();
  }

  run(): Cause | undefined | Promise<Cause | undefined> {
    const { settings, exchange } = this.#source;
    for (const name of settings.headers) this.#addToken(exchange.header(name));
    for (const method of overridesInQuery(exchange.target())) this.#addOverride(method);
    this.#addOverride(exchange.header("x-http-method-override"));

    const body = exchange.parsedBody();
    return body instanceof Promise ? body.then((late) => this.#searchBody(late)) : this.#searchBody(body);
  }

  #searchBody(body: unknown): Cause | undefined | Promise<Cause | undefined> {
    const { settings, exchange } = this.#source;
    const isRaw = typeof body === "string" || body instanceof Uint8Array;
    if (!isRaw) readParsed(body, this);
    if (this.#isSettled()) return this.#result();

    if (settings.readParam) {
      const finish = (token: unknown): Cause | undefined => {
        this.#addToken(token);
        return this.#result();
      };
      const token = settings.readParam(exchange.request);
      return isThenable(token) ? Promise.resolve(token).then(finish) : finish(token);
    }

    const parser = fieldParser(exchange.header("content-type") ?? "", this);
    if (!parser) return this.#result();
    if (!isRaw) return this.#searchStream(parser, body !== undefined);
    const bytes = typeof body === "string" ? new TextEncoder().encode(body) : body;
    parser.grow(bytes, 0);
    parser.end(bytes);
    return this.#result();
  }

  wants(name: string): boolean {
    const { param, readParam } = this.#source.settings;
    if (name === "_method") return true;
    // React's server actions send the field as `1_authenticity_token`.
    return !readParam && name.endsWith(param) && /^(?:_?\d+_)?$/.test(name.slice(0, -param.length));
  }

  field(name: string, value: unknown): void {
    if (name === "_method") this.#addOverride(value);
    else this.#addToken(value);
  }

  file(): void {
    this.#hasSeenFile = true;
  }

  async #searchStream(parser: FieldParser, wasParsed: boolean): Promise<Cause | undefined> {
    const { settings, exchange } = this.#source;
    const search = bodySearch(parser, settings.bodyLimit, () => this.#isSettled());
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
    if (!this.#secret) return this.#tokens.length > 0;
    const scope = this.#judge(this.#secret);
    return scope === "global" || (scope === "form" && this.#hasSeenFile);
  }

  #result(): Cause | undefined {
    if (this.#tokens.length === 0) return "token-missing";
    if (!this.#secret) return "secret-missing";
    if (this.#judge(this.#secret)) return undefined;
    const lostItsPlus = this.#tokens.some(
      (token) => typeof token === "string" && /^(?=.* )[\w/ ]{86}==$/.test(token),
    );
    return lostItsPlus ? "token-spaces" : "token-invalid";
  }

  #judge(secret: string): "global" | "form" | undefined {
    if (!this.#isJudged) {
      const form = this.#form();
      const scopes = this.#tokens.map((token) => scopeOf(secret, token, form));
      this.#scope = scopes.includes("global") ? "global" : scopes.find(Boolean);
      this.#isJudged = true;
    }
    return this.#scope;
  }

  /** The path and method that the app will act on; undefined if overrides disagree on the method. */
  #form(): TokenForm | undefined {
    const { settings, exchange } = this.#source;
    if (!settings.perFormTokens) return undefined;
    const [method = exchange.method, rival] = exchange.method === "POST" ? this.#overrides : [];
    return rival === undefined ? { path: exchange.target(), method } : undefined;
  }

  #addToken(token: unknown): void {
    if (token === undefined || token === null || token === "" || this.#tokens.length === MOST_TOKENS) return;
    this.#tokens.push(token);
    this.#isJudged = false;
  }

  #addOverride(value: unknown): void {
    for (const method of methodNames(value)) {
      if (this.#overrides.size === 2 || this.#overrides.has(method)) continue;
      this.#overrides.add(method);
      this.#isJudged = false;
    }
  }
}
