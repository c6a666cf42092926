// The primitives, from node:crypto. crypto-portable.ts is the twin for runtimes without it.
import { Buffer } from "node:buffer";
import { createHmac, hash, timingSafeEqual } from "node:crypto";

const BLOCK = 64;
const DIGEST = 32;
const LONGEST_MESSAGE = 256;

// Making a Buffer costs more than hashing one, so these are reused. Each use ends by wiping them.
const inner = Buffer.alloc(BLOCK + LONGEST_MESSAGE * 3);
const outer = Buffer.alloc(BLOCK + DIGEST);
const scratch = Buffer.alloc(2 * DIGEST);
const left = scratch.subarray(0, DIGEST);
const right = scratch.subarray(DIGEST);

const wipe = (bytes: Uint8Array, length: number): unknown =>
  Uint8Array.prototype.fill.call(bytes, 0, 0, length);

/** HMAC-SHA256. Short input takes RFC 2104's two hashes directly, as `createHmac` is slow to set up. */
export function hmac(key: Uint8Array, message: string): Uint8Array {
  if (key.length > BLOCK || message.length > LONGEST_MESSAGE) {
    return createHmac("sha256", key).update(message).digest();
  }
  for (let i = 0; i < BLOCK; i++) {
    const byte = i < key.length ? (key[i] as number) : 0;
    inner[i] = byte ^ 0x36;
    outer[i] = byte ^ 0x5c;
  }
  const length = BLOCK + inner.write(message, BLOCK);
  copyText(hash("sha256", new Uint8Array(inner.buffer, inner.byteOffset, length), "binary"), outer, BLOCK);
  const digest = new Uint8Array(DIGEST);
  copyText(hash("sha256", outer, "binary"), digest, 0);
  wipe(inner, length);
  wipe(outer, outer.length);
  return digest;
}

function copyText(text: string, target: Uint8Array, offset: number): void {
  for (let i = 0; i < text.length; i++) target[offset + i] = text.charCodeAt(i);
}

/** Compares two 32-byte values in constant time. */
export function isSameDigest(a: Uint8Array, b: Uint8Array): boolean {
  left.set(a);
  right.set(b);
  const same = timingSafeEqual(left, right);
  wipe(scratch, scratch.length);
  return same;
}

/** Up to 64 bytes as URL-safe, unpadded base64. */
export function toBase64Url(bytes: Uint8Array): string {
  scratch.set(bytes);
  const text = scratch.toString("base64url", 0, bytes.length);
  wipe(scratch, scratch.length);
  return text;
}

/** Up to 64 bytes from base64 in either alphabet. The caller has checked the spelling. */
export function fromBase64(text: string): Uint8Array {
  const bytes = new Uint8Array(scratch.write(text, "base64"));
  for (let i = 0; i < bytes.length; i++) bytes[i] = scratch[i] as number;
  wipe(scratch, scratch.length);
  return bytes;
}
