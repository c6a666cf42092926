import type { CookieAttributes } from "../stores/store.js";

export interface RailsKey {
  secretKeyBase: string;
  /** `"sha1"` under Rails' defaults up to 6.1. Default: `"sha256"`. */
  digest?: "sha256" | "sha1" | undefined;
}

export interface RailsOptions extends RailsKey {
  /** Older keys that still read. What an entry leaves out is as for the current key. */
  rotations?: readonly Partial<RailsKey>[] | undefined;
  /** False writes cookies with no purpose, the only kind that Rails 5.2 reads. Default: true. */
  metadata?: boolean | undefined;
}

export interface RailsCookies {
  /** Takes the value as it is on the wire. Gives `undefined` unless it is genuine, unexpired and for this name. */
  read(name: string, value: string | undefined): unknown;
  /** Gives the value as it goes on the wire. */
  write(name: string, data: unknown, options?: { expires?: Date | undefined }): string;
}

export interface RailsSessionStoreOptions extends RailsOptions, CookieAttributes {
  /** The name of Rails' session cookie, such as `_app_session`. */
  cookie: string;
}

export interface RailsCookieStoreOptions<Incoming = unknown> extends RailsOptions, CookieAttributes {
  /** The name of Rails' session cookie, which holds the session's id. */
  cookie?: string | undefined;
  /** Gives the session's public id instead, if Rails keeps its sessions on the server. */
  sessionId?: ((request: Incoming) => string | null | undefined) | undefined;
  /** Default: `csrf_token`. */
  name?: string | undefined;
}
