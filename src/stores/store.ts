/** The attributes of a cookie that a store sets. `maxAge` is in seconds. */
export interface CookieAttributes {
  domain?: string | undefined;
  path?: string | undefined;
  maxAge?: number | undefined;
  httpOnly?: boolean | undefined;
  secure?: boolean | undefined;
  sameSite?: "lax" | "strict" | "none" | undefined;
  /** For an app inside another site's frame: the browser keeps a cookie for each embedding site. */
  partitioned?: boolean | undefined;
}

/** Cookie access that works alike on every framework. */
export interface StoreContext {
  /** Whether the visitor's connection is HTTPS. */
  readonly https: boolean;
  /** Every value sent under this name, decoded; or the one set since. */
  cookies(name: string): string[];
  /** Sets a cookie as the headers leave. A function is called then, for the value. */
  setCookie(name: string, value: string | (() => string), attributes: CookieAttributes): void;
}

/** Where a visitor's secret lives. `Incoming` is the framework's own request. */
export interface Store<Incoming = unknown> {
  /** Gives the secret. Anything but 32 bytes in base64 counts as none. */
  read(request: Incoming, context: StoreContext): unknown;
  write(request: Incoming, secret: string, context: StoreContext): unknown;
  clear(request: Incoming, context: StoreContext): unknown;
  /** Set if the three functions return promises. The secret is then read ahead on every request. */
  async?: boolean;
  /** Milliseconds to wait for an asynchronous call. Default: 5000. */
  timeout?: number;
  /** Whether another host could choose the visitor's secret. Default: true. */
  plantable?: boolean | ((request: Incoming, context: StoreContext) => boolean);
  /** Set if the secret can change within a request, as on session regeneration: each token then reads it anew. */
  volatile?: boolean;
}
