import { parse } from "../cookie-syntax.js";

/** More copies of one cookie than a browser would send are not worth an HMAC each. */
const MOST_COPIES = 8;

/** Every value that a Cookie header has under one name. */
export function cookieValues(header: string, name: string): string[] {
  const values: string[] = [];
  // Pair by pair, as the parser keeps only the first of two cookies with one name.
  for (let at = header.indexOf(name); at !== -1 && values.length < MOST_COPIES; ) {
    const end = header.indexOf(";", at);
    const value = parse(header.slice(header.lastIndexOf(";", at) + 1, end === -1 ? undefined : end))[name];
    if (value !== undefined) values.push(value);
    at = end === -1 ? -1 : header.indexOf(name, end + 1);
  }
  return values;
}
