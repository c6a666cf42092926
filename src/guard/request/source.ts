import type { Evidence } from "../../policy/decide.js";
import { isRelayed } from "../../policy/kinds.js";
import { namesHost, normalOrigin } from "../../policy/origins.js";
import type { StoreContext } from "../../stores/store.js";
import type { Exchange } from "../exchange.js";
import type { Settings } from "../settings.js";
import { cookieValues } from "./cookies.js";

type Rules<Incoming> = Pick<Settings<Incoming>, "origin" | "trusts" | "trustProxy" | "basePath" | "store">;

/** Where a request came from and where it arrived, read from its headers on demand. */
export class Source<Incoming> implements Evidence {
  readonly site: string | undefined;
  readonly origin: string | undefined;
  readonly #rules: Rules<Incoming>;
  readonly #exchange: Exchange<Incoming>;
  #isHttps: boolean | undefined;

  constructor(rules: Rules<Incoming>, exchange: Exchange<Incoming>) {
    this.#rules = rules;
    this.#exchange = exchange;
    this.site = exchange.header("sec-fetch-site");
    this.origin = exchange.header("origin");
  }

  isTrusted(text: string): boolean {
    const { trusts } = this.#rules;
    if (!trusts) return false;
    const origin = normalOrigin(text);
    return origin !== undefined && trusts(origin, this.#exchange.request);
  }

  isOwn(text: string): boolean {
    const origin = normalOrigin(text);
    if (origin === undefined) return false;
    if (origin === this.#rules.origin) return true;
    // An https Origin on what looks like HTTP is a proxy's doing. The reverse is a downgrade.
    return namesHost(origin, this.#host()) && (origin.startsWith("https:") || !this.isHttps());
  }

  isUnexpected(text: string): boolean {
    const expected = this.#rules.origin;
    if (expected === undefined) return false;
    const origin = normalOrigin(text);
    return origin === undefined || (origin !== expected && !namesHost(origin, this.#host()));
  }

  isRelayed(): boolean {
    return isRelayed(this.#exchange);
  }

  /** Forwarded headers need no trust here, as HTTPS only tightens the rules. */
  isHttps(): boolean {
    this.#isHttps ??=
      this.#rules.origin?.startsWith("https:") === true ||
      (this.#first("x-forwarded-proto") ?? this.#forwarded(/(?:^|;)\s*proto="?(\w+)/i))?.toLowerCase() ===
        "https" ||
      this.#exchange.isTls();
    return this.#isHttps;
  }

  couldBePlanted(): boolean {
    const { plantable } = this.#rules.store;
    if (typeof plantable !== "function") return plantable !== false;
    return plantable(this.#exchange.request, this.storeContext()) !== false;
  }

  /** Whether another origin's page made this request, or may have. */
  mayBeForeign(): boolean {
    const { site, origin } = this;
    if (site === "same-origin") return this.isRelayed();
    return site === "cross-site" || site === "same-site" || (origin !== undefined && !this.isOwn(origin));
  }

  /** Browsers keep Lax cookies from another site's post, so a missing secret may only be withheld. */
  mayLackCookies(): boolean {
    return this.#exchange.wireMethod !== "GET" && this.mayBeForeign();
  }

  /** The origin that this server sees itself as. */
  ownOrigin(): string {
    const seen = `${this.isHttps() ? "https" : "http"}://${this.#host() ?? ""}`;
    return this.#rules.origin ?? normalOrigin(seen) ?? "http://unknown.invalid";
  }

  /** The path and query as the browser knows them. */
  publicTarget(): string {
    const target = this.#exchange.target();
    const { basePath } = this.#rules;
    return basePath && target.startsWith("/") ? basePath(this.#exchange.request) + target : target;
  }

  storeContext(): StoreContext {
    const exchange = this.#exchange;
    return {
      https: this.isHttps(),
      cookies(name) {
        const pending = exchange.reply().cookie(name);
        return pending ? [pending.value()] : cookieValues(exchange.header("cookie") ?? "", name);
      },
      setCookie: (name, value, attributes) => exchange.reply().setCookie(name, value, attributes),
    };
  }

  /** The host that the visitor asked for. */
  #host(): string | undefined {
    const { trustProxy } = this.#rules;
    const given = this.#first("x-forwarded-host");
    const port = this.#first("x-forwarded-port");
    // No framework reads Forwarded, so a framework's trust says nothing of whether the proxy cleans that header.
    const named = given ?? (trustProxy ? this.#forwarded(/(?:^|;)\s*host="?([^";]+)/i) : undefined);
    const isBelieved = (named ?? port) !== undefined && (trustProxy ?? this.#exchange.trustsProxy());
    if (!isBelieved) return this.#exchange.host();
    const host = named ?? this.#exchange.host();
    // An inner proxy may report 80 for a visitor on 443, so neither default counts.
    const addsPort = host && port && port !== "80" && port !== "443" && !/:\d+$/.test(host);
    return addsPort ? `${host}:${port}` : host;
  }

  /** The entry of the proxy nearest to the visitor. */
  #first(name: string): string | undefined {
    return this.#exchange.header(name)?.split(",", 1)[0]?.trim() || undefined;
  }

  #forwarded(pair: RegExp): string | undefined {
    return this.#first("forwarded")?.match(pair)?.[1];
  }
}
