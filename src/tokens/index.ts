import { toBase64Url } from "#crypto";
import { decode32 } from "./encoding.js";
import { mask } from "./mask.js";
import { formValue, globalValue, scopeOf } from "./signing.js";

/** Where a per-form token is good: the path as the browser sends it, and the method that the app acts on. */
export interface TokenForm {
  path: string;
  method: string;
}

/**
 * Makes a secret: 32 random bytes in URL-safe base64.
 * @example session.secret ??= generateSecret();
 */
export function generateSecret(): string {
  return toBase64Url(crypto.getRandomValues(new Uint8Array(32)));
}

/**
 * Makes a masked token in Rails' format: for one form, or else for all.
 * @example issueToken(secret, { path: "/planes", method: "post" });
 */
export function issueToken(secret: string, form?: TokenForm): string {
  const bytes = decode32(secret);
  if (!bytes) throw new TypeError("unforged: the secret must be 32 bytes in base64. Use generateSecret().");
  if (form === undefined) return mask(globalValue(bytes));
  if (!isForm(form)) throw new TypeError('unforged: form must be like { path: "/planes", method: "post" }.');
  return mask(formValue(bytes, form));
}

/**
 * Says whether a token is a global one or the one for `form`. Bad input of any kind gives false.
 * @example verifyToken(secret, token, { path: "/planes", method: "post" });
 */
export function verifyToken(secret: unknown, token: unknown, form?: TokenForm): boolean {
  const bytes = decode32(secret);
  if (!bytes || (form !== undefined && !isForm(form))) return false;
  return scopeOf(bytes, token, form) !== undefined;
}

function isForm(form: Partial<TokenForm> | null): boolean {
  return typeof form?.path === "string" && typeof form.method === "string";
}
