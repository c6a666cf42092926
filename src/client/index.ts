import { watchFetch } from "./fetch.js";
import { watchForms } from "./forms.js";
import { tokenSource } from "./tokens.js";
import { watchXhr } from "./xhr.js";

export interface ClientOptions {
  /** Where `tokenEndpoint()` is mounted. Without it, the token comes from the `csrf-token` meta tag. */
  tokenUrl?: string | undefined;
  /** The guard's `header`, if that was changed. */
  header?: string | undefined;
}

const INSTALLED = Symbol.for("unforged.client");

/**
 * Adds the token to this page's own unsafe `fetch` and XHR calls, and to its forms. Later calls do nothing.
 * @example install({ tokenUrl: "/csrf" });
 */
export function install({ tokenUrl, header = "X-CSRF-Token" }: ClientOptions = {}): void {
  if (typeof document === "undefined" || INSTALLED in globalThis) return;
  const tokens = tokenSource(tokenUrl);
  Object.assign(globalThis, { [INSTALLED]: true });
  watchFetch(tokens, header);
  watchXhr(tokens, header);
  watchForms(tokens);
}
