// What Rails reads: either base64 alphabet, padded or not, and no stray bits in the last character.

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
/** Each ASCII character's six bits, or -1. */
const SEXTETS = Int8Array.from({ length: 128 }, (_none, code) => {
  const character = String.fromCharCode(code);
  return Math.max(`${DIGITS}+/`.indexOf(character), `${DIGITS}-_`.indexOf(character));
});

export function is32Bytes(text: unknown): text is string {
  return typeof text === "string" && /^[\w+/-]{42}[AEIMQUYcgkosw048]=?$/.test(text);
}

/** Fills a target of 32 or 64 bytes, and says whether the text was just that many. */
export function decodeInto(target: Uint8Array, text: unknown): boolean {
  if (typeof text !== "string") return false;
  const isShort = target.length === 32;
  const length = isShort ? 43 : 86;
  if (text.length !== length && text.slice(length) !== (isShort ? "=" : "==")) return false;
  // By hand, as Node's decoder skips bad characters, and for so few bytes costs as much as a hash.
  const at = (i: number): number => SEXTETS[text.charCodeAt(i)] ?? -1;
  let flaws = 0;
  let filled = 0;
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    const group = (at(i) << 18) | (at(i + 1) << 12) | (at(i + 2) << 6) | at(i + 3);
    flaws |= group;
    target[filled++] = group >> 16;
    target[filled++] = group >> 8;
    target[filled++] = group;
  }
  // The last three characters of a secret hold two bytes, and the last two of a token hold one.
  const last = (at(i) << 18) | (at(i + 1) << 12) | (isShort ? at(i + 2) << 6 : 0);
  target[filled] = last >> 16;
  if (isShort) target[filled + 1] = last >> 8;
  const strayBits = last & (isShort ? 0xff : 0xffff);
  return (flaws | last) >= 0 && strayBits === 0;
}

/** Respells base64 in the standard, padded form: the only one that rack-protection 2.0 reads. */
export function toStandardBase64(text: string): string {
  const standard = text.replaceAll("-", "+").replaceAll("_", "/");
  return standard.padEnd(Math.ceil(text.length / 4) * 4, "=");
}
