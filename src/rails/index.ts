export { railsCookies } from "./cookies.js";
export { railsCookieStore, railsSessionStore } from "./stores.js";
export type {
  RailsCookieStoreOptions,
  RailsCookies,
  RailsOptions,
  RailsSessionStoreOptions,
} from "./types.js";
