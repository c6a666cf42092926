import { toBase64Url } from "#crypto";
import { decode64 } from "./encoding.js";

const SIZE = 32;

// One call to the system's source yields 128 pads. Each byte is used once; pads are public.
const pool = new Uint8Array(128 * SIZE);
let used = pool.length;

/** Hides a value behind a fresh pad, so that no two pages repeat it (the BREACH attack). */
export function mask(value: Uint8Array): string {
  if (used === pool.length) {
    crypto.getRandomValues(pool);
    used = 0;
  }
  used += SIZE;
  return maskWith(value, pool, used - SIZE);
}

export function maskWith(value: Uint8Array, pads: Uint8Array, offset: number): string {
  const token = new Uint8Array(2 * SIZE);
  for (let i = 0; i < SIZE; i++) {
    const pad = pads[offset + i] as number;
    token[i] = pad;
    token[SIZE + i] = pad ^ (value[i] as number);
  }
  return toBase64Url(token);
}

export function unmask(token: unknown): Uint8Array | undefined {
  const bytes = decode64(token);
  if (!bytes) return undefined;
  const value = new Uint8Array(SIZE);
  for (let i = 0; i < SIZE; i++) value[i] = (bytes[i] as number) ^ (bytes[SIZE + i] as number);
  return value;
}
