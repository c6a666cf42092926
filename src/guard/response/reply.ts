import type { CookieAttributes } from "../../stores/store.js";
import { serialize } from "../cookie-syntax.js";
import type { ForgeryError } from "../refusal/error.js";
import type { Reporter } from "../refusal/reporter.js";
import { type Head, keepPrivate } from "./head.js";

/**
 * How closely an adapter must watch the response. Each costs more than the last, and includes it:
 * change its headers, replace it whole, or hold it back for a store's write.
 */
export type Need = "edit" | "replace" | "hold";

export interface PendingCookie {
  readonly name: string;
  readonly attributes: CookieAttributes;
  value(): string;
}

/** What the guards on a request have to add to its response. It waits for the headers, so the app cannot overwrite it. */
export class Reply {
  /** Asynchronous store writes, which the headers wait for. */
  writes: Promise<unknown> | undefined;
  /** New secrets are throwaways. */
  storesNothing = false;
  /** The visitor's earlier secret has been ended, so the new cookie must reach them. */
  endsSecret = false;
  /** Told of a failure that comes too late for the app's error handler. */
  reporter: Pick<Reporter<never>, "warn"> | undefined;
  // Private, so that logging a request or response shows no secret; and made on demand, as most stay unused.
  #secrets: Map<{ async?: boolean }, string | undefined> | undefined;
  #cookies: Map<string, PendingCookie & { line?: string }> | undefined;
  #edits: Array<(head: Head) => void> = [];
  #vetoes: Array<(head: Head) => ForgeryError | undefined> | undefined;
  #isPersonal = false;
  #dropsCookies = false;

  /** An adapter that must hook the response in advance learns here what is needed. */
  watch(_need: Need): void {}

  /** Each store's secret, as read or written during this request. */
  get secrets(): Map<{ async?: boolean }, string | undefined> {
    this.#secrets ??= new Map();
    return this.#secrets;
  }

  get isPersonal(): boolean {
    return this.#isPersonal;
  }

  get dropsCookies(): boolean {
    return this.#dropsCookies;
  }

  /** Says that the response is for this visitor alone. */
  makePersonal(): void {
    this.#isPersonal = true;
    this.watch("edit");
  }

  /** Lets no cookie leave, not even the app's. */
  dropCookies(): void {
    this.#dropsCookies = true;
    this.storesNothing = true;
    this.makePersonal();
  }

  setCookie(name: string, value: string | (() => string), attributes: CookieAttributes): void {
    this.#cookies ??= new Map();
    if (typeof value === "string") {
      this.#cookies.set(name, {
        name,
        attributes,
        value: () => value,
        line: lineOf(name, value, attributes),
      });
    } else {
      this.#cookies.set(name, { name, attributes, value });
      // The function may throw, and the response must then become an error.
      this.watch("replace");
    }
    this.makePersonal();
  }

  cookie(name: string): PendingCookie | undefined {
    return this.#cookies?.get(name);
  }

  cookies(): PendingCookie[] {
    return [...(this.#cookies?.values() ?? [])];
  }

  /** Adds a change to the headers. It must not throw, and may be run more than once. */
  edit(change: (head: Head) => void): void {
    this.#edits.push(change);
    this.watch("edit");
  }

  /** Adds a last look at the headers. If it gives an error, that replaces the response. */
  allowVeto(check: (head: Head) => ForgeryError | undefined): void {
    this.#vetoes = [...(this.#vetoes ?? []), check];
    this.watch("replace");
  }

  /** Changes the headers as they leave. Doing so twice changes nothing more. */
  apply(head: Head): void {
    for (const change of this.#edits) change(head);
    if (this.#dropsCookies) head.delete("set-cookie");
    else if (this.#cookies) {
      for (const cookie of this.#cookies.values()) {
        cookie.line ??= lineOf(cookie.name, cookie.value(), cookie.attributes);
        if (!head.get("set-cookie")?.includes(cookie.line)) head.append("set-cookie", cookie.line);
      }
    }
    if (this.#isPersonal) keepPrivate(head);
  }

  /** The refusal to send in place of this response, if there is one. */
  veto(head: Head): ForgeryError | undefined {
    for (const check of this.#vetoes ?? []) {
      const refusal = check(head);
      if (refusal) return refusal;
    }
    return undefined;
  }

  /** Forgets every change, as the response that they were for is being replaced. */
  abandon(): void {
    this.#edits = [];
    this.#cookies = undefined;
    this.#isPersonal = false;
  }
}

/** The attributes of a store's cookie are frozen, so their text is checked and written once. */
const endings = new WeakMap<CookieAttributes, [name: string, text: string]>();

function lineOf(name: string, value: string, attributes: CookieAttributes): string {
  let ending = endings.get(attributes);
  if (ending?.[0] !== name) {
    ending = [name, serialize(name, "", attributes).slice(name.length + 1)];
    if (Object.isFrozen(attributes)) endings.set(attributes, ending);
  }
  return `${name}=${encodeURIComponent(value)}${ending[1]}`;
}
