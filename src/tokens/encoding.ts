import { fromBase64 } from "#crypto";

// What Rails reads: either alphabet, padded or not, and no stray bits in the last character.
const BYTES_32 = /^[\w+/-]{42}[AEIMQUYcgkosw048]=?$/;
const BYTES_64 = /^[\w+/-]{85}[AQgw](?:==)?$/;

export function is32Bytes(text: unknown): text is string {
  return typeof text === "string" && BYTES_32.test(text);
}

export function decode32(text: unknown): Uint8Array | undefined {
  return is32Bytes(text) ? fromBase64(text) : undefined;
}

export function decode64(text: unknown): Uint8Array | undefined {
  return typeof text === "string" && BYTES_64.test(text) ? fromBase64(text) : undefined;
}

/** Respells base64 in the standard, padded form: the only one that rack-protection 2.0 reads. */
export function toStandardBase64(text: string): string {
  const standard = text.replaceAll("-", "+").replaceAll("_", "/");
  return standard.padEnd(Math.ceil(text.length / 4) * 4, "=");
}
