// By the names that every version has: some bundlers resolve this to SvelteKit's older copy.
import { parse, serialize } from "cookie";
import type { CookieAttributes } from "../../stores/store.js";
import type { ForgeryError } from "../refusal/error.js";

/** The status and headers of a response that has not left yet. */
export interface Head {
  readonly status: number;
  get(name: string): string | null;
  set(name: string, value: string): void;
  append(name: string, value: string): void;
  delete(name: string): void;
}

/** More copies of one cookie than a browser would send are not worth an HMAC each. */
const MOST_COPIES = 8;

/** What the guard has to add to a response. It waits for the headers, so that the app cannot overwrite it. */
export class Reply {
  /** Each store's secret, as read or written during this request. */
  readonly secrets = new Map<{ async?: boolean }, string | undefined>();
  /** Last looks at the headers. One that gives an error replaces the response. */
  readonly checks: Array<(head: Head) => ForgeryError | undefined> = [];
  /** Asynchronous store writes, which the headers wait for. */
  writes: Promise<unknown> | undefined;
  carriesToken = false;
  /** New secrets are throwaways. */
  storesNothing = false;
  dropsCookies = false;
  readonly #cookies = new Map<string, { value: () => string; attributes: CookieAttributes }>();

  cookies(name: string, header = ""): string[] {
    const pending = this.#cookies.get(name);
    if (pending) return [pending.value()];
    // Pair by pair, as the parser keeps only the first of two cookies with one name.
    const values: string[] = [];
    for (const pair of header.split(";")) {
      const value = pair.includes(name) ? parse(pair)[name] : undefined;
      if (value !== undefined && values.push(value) === MOST_COPIES) break;
    }
    return values;
  }

  setCookie(name: string, value: string | (() => string), attributes: CookieAttributes): void {
    this.#cookies.set(name, { value: typeof value === "string" ? () => value : value, attributes });
  }

  isPersonal(): boolean {
    return this.carriesToken || this.dropsCookies || this.#cookies.size > 0;
  }

  /** Changes the headers as they leave, or gives the refusal to send instead. */
  apply(head: Head): ForgeryError | undefined {
    if (this.dropsCookies) head.delete("set-cookie");
    else {
      for (const [name, { value, attributes }] of this.#cookies) {
        head.append("set-cookie", serialize(name, value(), { ...attributes, encode: encodeURIComponent }));
      }
    }
    if (this.isPersonal()) keepPrivate(head);
    for (const check of this.checks) {
      const refusal = check(head);
      if (refusal) return refusal;
    }
    return undefined;
  }
}

export function directivesOf(head: Head): string[] {
  // A quoted list of field names may hold commas.
  return (head.get("cache-control")?.match(/(?:[^,"]|"[^"]*")+/g) ?? []).map((directive) => directive.trim());
}

function keepPrivate(head: Head): void {
  const kept = directivesOf(head).filter(
    (directive) => !/^(?:public|private|s-maxage)\b|^$/i.test(directive),
  );
  head.set("cache-control", ["private", ...kept].join(", "));
  // Shared caches obey these ahead of Cache-Control.
  for (const name of [
    "cdn-cache-control",
    "cloudflare-cdn-cache-control",
    "vercel-cdn-cache-control",
    "surrogate-control",
    "x-accel-expires",
  ]) {
    head.delete(name);
  }
}

/** The value of Vary once it names Sec-Fetch-Site. */
export function varyBySite(vary: string | null | undefined): string {
  if (!vary) return "Sec-Fetch-Site";
  return /(?:^|,)\s*(?:\*|sec-fetch-site)\s*(?:,|$)/i.test(vary) ? vary : `${vary}, Sec-Fetch-Site`;
}
