// What Rails reads: either base64 alphabet, padded or not, and no stray bits in the last character.
import { fromBase64 } from "#crypto";

export function is32Bytes(text: unknown): text is string {
  return typeof text === "string" && /^[\w+/-]{42}[AEIMQUYcgkosw048]=?$/.test(text);
}

/** Fills a target of 32 or 64 bytes, and says whether the text was just that many. */
export function decodeInto(target: Uint8Array, text: unknown): boolean {
  if (typeof text !== "string") return false;
  const isShort = target.length === 32;
  const length = isShort ? 43 : 86;
  if (text.length !== length && text.slice(length) !== (isShort ? "=" : "==")) return false;
  const endings = isShort ? "AEIMQUYcgkosw048" : "AQgw";
  return endings.includes(text.charAt(length - 1)) && fromBase64(text, target) === target.length;
}

/** Respells base64 in the standard, padded form: the only one that rack-protection 2.0 reads. */
export function toStandardBase64(text: string): string {
  const standard = text.replaceAll("-", "+").replaceAll("_", "/");
  return standard.padEnd(Math.ceil(text.length / 4) * 4, "=");
}
