// What a token signs, in Rails' words.

/** Where a per-form token is good: the path as the browser sends it, and the method that the app acts on. */
export interface TokenForm {
  path: string;
  method: string;
}

const GLOBAL = new TextEncoder().encode("!real_csrf_token");

export function messageFor(form?: TokenForm): string | Uint8Array {
  return form ? `${routedPath(form.path)}#${form.method.toLowerCase()}` : GLOBAL;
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
