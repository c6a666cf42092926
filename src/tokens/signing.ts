import { hmac, isSameDigest } from "#crypto";
import { decode32 } from "./encoding.js";
import type { TokenForm } from "./index.js";
import { unmask } from "./mask.js";

export function globalValue(secret: Uint8Array): Uint8Array {
  return hmac(secret, "!real_csrf_token");
}

export function formValue(secret: Uint8Array, form: TokenForm): Uint8Array {
  return hmac(secret, `${routedPath(form.path)}#${form.method.toLowerCase()}`);
}

/** The path as Rails' router hands it on: no query, no doubled or trailing slash, `%xx` in upper case. */
function routedPath(path: string): string {
  if (!/[?#%]|\/\/|\/$/.test(path)) return path;
  return path
    .replace(/[?#].*/s, "")
    .replace(/\/+/g, "/")
    .replace(/\/$/, "")
    .replace(/%[\da-f]{2}/gi, (encoded) => encoded.toUpperCase());
}

/** Says how far a token is good: everywhere, at this form only, or not at all. */
export function scopeOf(secret: Uint8Array, token: unknown, form?: TokenForm): "global" | "form" | undefined {
  const value = unmask(token);
  if (!value) {
    // Rails still takes the bare secret, from the days before masking.
    const bare = decode32(token);
    return bare && isSameDigest(bare, secret) ? "global" : undefined;
  }
  if (isSameDigest(value, globalValue(secret)) || isSameDigest(value, secret)) return "global";
  return form && isSameDigest(value, formValue(secret, form)) ? "form" : undefined;
}
