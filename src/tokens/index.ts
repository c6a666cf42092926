import { toBase64Url } from "#crypto";
import type { TokenForm } from "./message.js";
import { issue, scopeOf } from "./signing.js";

export type { TokenForm };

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
  if (isFormOrNone(form)) return issue(secret, form);
  throw new TypeError('unforged: form must be like { path: "/planes", method: "post" }.');
}

/**
 * Says whether a token is a global one or the one for `form`. Bad input of any kind gives false.
 * @example verifyToken(secret, token, { path: "/planes", method: "post" });
 */
export function verifyToken(secret: unknown, token: unknown, form?: TokenForm): boolean {
  return isFormOrNone(form) && scopeOf(secret, token, form) !== undefined;
}

function isFormOrNone(form: Partial<TokenForm> | null | undefined): boolean {
  return form === undefined || (typeof form?.path === "string" && typeof form.method === "string");
}
