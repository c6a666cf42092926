import { toBase64Url } from "#crypto";
import type { TokenForm } from "./message.js";
import { issue, scopeOf } from "./signing.js";

export type { TokenForm };

// One call to the system's source yields many secrets, as in Node's own randomUUID(). Each is wiped once it is used.
const entropy = new Uint8Array(64 * 32);
let used = entropy.length;

/**
 * Makes a secret: 32 random bytes in URL-safe base64.
 * @example session.secret ??= generateSecret();
 */
export function generateSecret(): string {
  if (used === entropy.length) {
    crypto.getRandomValues(entropy);
    used = 0;
  }
  used += 32;
  const bytes = entropy.subarray(used - 32, used);
  const secret = toBase64Url(bytes);
  bytes.fill(0);
  return secret;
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
  return isFormOrNone(form) && scopeOf(secret, token, form, true) !== undefined;
}

function isFormOrNone(form: Partial<TokenForm> | null | undefined): boolean {
  return form === undefined || (typeof form?.path === "string" && typeof form.method === "string");
}
