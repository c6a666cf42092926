import type { BodyReader } from "../exchange.js";
import type { FieldParser } from "./body-fields.js";

const EMPTY: Uint8Array = new Uint8Array(0);

/** Keeps the start of a body while a parser searches its first `limit` bytes. */
export function bodySearch(parser: FieldParser, limit: number, isDone: () => boolean): BodyReader {
  // One growing buffer, since a list of one-byte chunks would cost a hundred times its size.
  let buffer = EMPTY;
  let length = 0;
  return {
    take(chunk) {
      const from = length;
      length += chunk.length;
      // Most bodies come in one chunk, which needs no copy.
      if (from === 0) buffer = chunk;
      else if (length > buffer.length) {
        const larger = new Uint8Array(Math.max(length, Math.min(2 * buffer.length, limit)));
        larger.set(buffer);
        buffer = larger;
      }
      if (from > 0) buffer.set(chunk, from);
      parser.grow(buffer.subarray(0, Math.min(length, limit)), from);
      return length > limit || isDone();
    },
    taken: () => buffer.subarray(0, length),
  };
}
