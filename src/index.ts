export { ForgeryError } from "./guard/refusal/error.js";
export type { Csrf, ForgeryEvent, Form, Options, PathScope, TokenEndpointOptions } from "./guard/types.js";
export type { Mode, Reason, Verdict } from "./policy/verdict.js";
export { type CookieStoreOptions, cookieStore } from "./stores/cookie-store.js";
export { type SessionStoreOptions, sessionStore } from "./stores/session-store.js";
export type { CookieAttributes, Store, StoreContext } from "./stores/store.js";
