// Markup is ASCII in every encoding that is supported, so bytes are scanned as one character each.
import { misconfigured } from "../options/checks.js";

const oneByte = new TextDecoder("latin1");

export const asText = (bytes: Uint8Array): string => oneByte.decode(bytes);
export const toUtf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

/** Reads part of `asText`'s result as UTF-8; undefined if it is not. */
export function decodeUtf8(text: string): string | undefined {
  if (!/[^\0-~]/.test(text)) return text;
  // With a character reference, there is no telling which characters were bytes.
  const table = asText(Uint8Array.from({ length: 256 }, (_zero, byte) => byte));
  const bytes = Array.from(text, (character) => table.indexOf(character));
  try {
    return bytes.includes(-1)
      ? undefined
      : new TextDecoder("utf-8", { fatal: true }).decode(Uint8Array.from(bytes));
  } catch {
    return undefined;
  }
}

/** Takes the first two characters of a page. */
export function rejectUtf16(start: string): void {
  if (/^(?:\xff\xfe|\xfe\xff|\ufffd\ufffd)|\0/.test(start)) {
    throw misconfigured("this page is UTF-16 or UTF-32, where tokens cannot be found. Save it as UTF-8.");
  }
}

export function concat(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function toBase64(bytes: Uint8Array): string {
  let binary = "";
  for (let at = 0; at < bytes.length; at += 8192)
    binary += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return btoa(binary);
}

export function fromBase64(text: string): Uint8Array {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}
