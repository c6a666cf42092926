import fc from "fast-check";

const MARKS = [..." \t\n\0%=+/-_.,;:@\\\"'#?&*[]AQa0\u0141\xff\ud800"];
export const junk = fc.oneof(
  fc.string({ unit: fc.constantFrom(...MARKS), maxLength: 4 }),
  fc.string({ unit: "binary" }),
);

/** Texts that are nearly right: one of `texts`, with a few characters replaced, added or dropped. */
export function nearly(texts) {
  const place = fc.oneof(fc.nat(200), fc.constantFrom(0, -1, -2));
  return fc.tuple(texts, place, fc.nat(2), junk).map(([text, where, length, added]) => {
    const at = where < 0 ? Math.max(text.length + 1 + where, 0) : where % (text.length + 1);
    return text.slice(0, at) + added + text.slice(at + length);
  });
}

/** One of these texts, as it is or nearly so. */
export function around(...texts) {
  const exact = fc.constantFrom(...texts);
  return fc.oneof({ weight: 3, arbitrary: exact }, nearly(exact));
}
