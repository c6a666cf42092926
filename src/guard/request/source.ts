import type { Evidence } from "../../policy/decide.js";
import { namesHost, normalOrigin } from "../../policy/origins.js";
import type { StoreContext } from "../../stores/store.js";
import type { Exchange } from "../exchange.js";
import type { Settings } from "../settings.js";

/** Where a request came from and where it arrived, read from its headers on demand. */
export class Source<Incoming> implements Evidence {
  readonly settings: Settings<Incoming>;
  readonly exchange: Exchange<Incoming>;
  readonly site: string | undefined;
  readonly origin: string | undefined;

  constructor(settings: Settings<Incoming>, exchange: Exchange<Incoming>) {
    this.settings = settings;
    this.exchange = exchange;
    this.site = exchange.header("sec-fetch-site");
    this.origin = exchange.header("origin");
  }

  isTrusted(text: string): boolean {
    const { trusts } = this.settings;
    if (!trusts) return false;
    const origin = normalOrigin(text);
    return origin !== undefined && trusts(origin, this.exchange.request);
  }

  isOwn(text: string): boolean {
    const origin = normalOrigin(text);
    if (origin === undefined) return false;
    if (origin === this.settings.origin) return true;
    // An https Origin on what looks like HTTP is a proxy's doing. The reverse is a downgrade.
    return namesHost(origin, this.host()) && (origin.startsWith("https:") || !this.isHttps());
  }

  isUnexpected(text: string): boolean {
    const expected = this.settings.origin;
    if (expected === undefined) return false;
    const origin = normalOrigin(text);
    return origin === undefined || (origin !== expected && !namesHost(origin, this.host()));
  }

  isRelayed(): boolean {
    return (
      this.exchange.header("sec-fetch-mode") === "same-origin" &&
      this.exchange.header("upgrade-insecure-requests") !== undefined
    );
  }

  /** Forwarded headers need no trust here, as HTTPS only tightens the rules. */
  isHttps(): boolean {
    return (
      this.exchange.isTls() ||
      this.settings.origin?.startsWith("https:") === true ||
      /^https$/i.test(this.#first("x-forwarded-proto") ?? this.#forwarded(/(?:^|;)\s*proto="?(\w+)/i) ?? "")
    );
  }

  couldBePlanted(): boolean {
    const { plantable } = this.settings.store;
    return (
      (typeof plantable === "function"
        ? plantable(this.exchange.request, this.storeContext())
        : plantable) !== false
    );
  }

  /** Browsers keep Lax cookies from another site's post, so a missing secret may only be withheld. */
  mayLackCookies(): boolean {
    const { site, origin } = this;
    if (this.exchange.wireMethod === "GET") return false;
    if (site === "same-origin") return this.isRelayed();
    return site === "cross-site" || (origin !== undefined && !this.isOwn(origin));
  }

  isPageLoad(): boolean {
    if (this.exchange.wireMethod !== "GET") return false;
    const destination = this.exchange.header("sec-fetch-dest");
    // A service worker passes a page load on with no destination, and plain HTTP never has one.
    if (destination === undefined || destination === "empty") {
      return this.exchange.header("accept")?.includes("text/html") === true;
    }
    return destination === "document" || destination.endsWith("frame");
  }

  /** The host that the visitor asked for. */
  host(): string | undefined {
    if (!(this.settings.trustProxy ?? this.exchange.trustsProxy())) return this.exchange.host();
    const host =
      this.#first("x-forwarded-host") ??
      this.#forwarded(/(?:^|;)\s*host="?([^";]+)/i) ??
      this.exchange.host();
    const port = this.#first("x-forwarded-port");
    // An inner proxy may report 80 for a visitor on 443, so neither default counts.
    const addsPort = host && port && port !== "80" && port !== "443" && !/:\d+$/.test(host);
    return addsPort ? `${host}:${port}` : host;
  }

  /** The origin that this server sees itself as. */
  ownOrigin(): string {
    const seen = `${this.isHttps() ? "https" : "http"}://${this.host() ?? ""}`;
    return this.settings.origin ?? normalOrigin(seen) ?? "http://unknown.invalid";
  }

  storeContext(): StoreContext {
    const { exchange } = this;
    return {
      https: this.isHttps(),
      cookies: (name) => exchange.reply().cookies(name, exchange.header("cookie")),
      setCookie: (name, value, attributes) => exchange.reply().setCookie(name, value, attributes),
    };
  }

  /** The entry of the proxy nearest to the visitor. */
  #first(name: string): string | undefined {
    return this.exchange.header(name)?.split(",", 1)[0]?.trim() || undefined;
  }

  #forwarded(pair: RegExp): string | undefined {
    return this.#first("forwarded")?.match(pair)?.[1];
  }
}
