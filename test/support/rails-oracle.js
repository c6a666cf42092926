// Rails' token check, written plainly and with none of the library's code.
import { createHmac } from "node:crypto";

export function strictBytes(text) {
  const bytes = Buffer.from(text, "base64");
  const padded = bytes.toString("base64");
  const standard = text.replaceAll("-", "+").replaceAll("_", "/");
  return [padded, padded.replace(/=+$/, "")].includes(standard) ? bytes : undefined;
}

/** `signed` is a per-form token's `path#method`. */
export function railsAccepts(secret, token, signed) {
  const [key, bytes] = [secret, token].map(strictBytes);
  if (key?.length !== 32 || !bytes) return false;
  if (bytes.length !== 64) return bytes.equals(key);
  const value = Buffer.from(bytes.subarray(32).map((byte, i) => byte ^ bytes[i]));
  const signs = (message) => value.equals(createHmac("sha256", key).update(message).digest());
  return value.equals(key) || signs("!real_csrf_token") || signs(signed);
}

export const secretOf = (seed) => createHmac("sha256", seed).digest("base64url");

/** A token with a pad that is the same on every run. */
export function tokenOf(secret, message = "!real_csrf_token") {
  const pad = Buffer.from(secretOf(secret + message), "base64url");
  const value = createHmac("sha256", Buffer.from(secret, "base64url")).update(message).digest();
  return Buffer.concat([pad, value.map((byte, i) => byte ^ pad[i])]).toString("base64url");
}
