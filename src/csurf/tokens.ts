// csurf's token: a salt, a dash, and the SHA-1 of both and the secret. Kept so that old servers can read it.
import { Buffer } from "node:buffer";
import { createHash, randomBytes, randomInt, timingSafeEqual } from "node:crypto";

const SALT_CHARACTERS = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

export function createSecret(length: number): string {
  return randomBytes(length).toString("base64url");
}

export function createToken(secret: unknown, saltLength: number): string {
  if (!secret || typeof secret !== "string") throw new TypeError("argument secret is required");
  const salt = Array.from(
    { length: Math.ceil(saltLength) },
    () => SALT_CHARACTERS[randomInt(SALT_CHARACTERS.length)],
  ).join("");
  return `${salt}-${digest(salt, secret)}`;
}

export function isValidToken(secret: unknown, token: unknown): boolean {
  if (!secret || typeof secret !== "string" || typeof token !== "string") return false;
  const dash = token.indexOf("-");
  if (dash === -1) return false;
  const given = Buffer.from(token.slice(dash + 1));
  const expected = Buffer.from(digest(token.slice(0, dash), secret));
  return given.length === expected.length && timingSafeEqual(given, expected);
}

function digest(salt: string, secret: string): string {
  return createHash("sha1").update(`${salt}-${secret}`, "ascii").digest("base64url");
}
