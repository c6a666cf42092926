// Ruby's JSON holds things that JavaScript's would change: integers past 2^53, `1.0`, the order of numeric keys.
import { randomUUID } from "node:crypto";

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const STRING_OR_MARK = /"(?:[^"\\]|\\.)*"|[[\]{},]/g;

/** Like `JSON.parse`, but an integer too large for a number becomes a bigint. */
export function parseJson(text: string): unknown {
  const plain = JSON.parse(text);
  if (!/\d{16}/.test(text)) return plain;
  const tag = randomUUID();
  const tagged = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${tag}${token}"` : token,
  );
  return JSON.parse(tagged, (_key, value) =>
    typeof value === "string" && value.startsWith(tag) ? BigInt(value.slice(tag.length)) : value,
  );
}

export function stringifyJson(data: unknown): string {
  const tag = randomUUID();
  const text = JSON.stringify(data ?? null, (_key, value) =>
    typeof value === "bigint" ? tag + value : value,
  );
  return text.replace(new RegExp(`"${tag}(-?\\d+)"`, "g"), "$1");
}

/** Sets or removes one member of a valid JSON object, and leaves the text of the others as it is. */
export function withMember(object: string, key: string, value: string | undefined): string {
  const members: string[] = [];
  let depth = 0;
  let start = object.indexOf("{") + 1;
  for (const { 0: mark, index } of object.matchAll(STRING_OR_MARK)) {
    if (mark === "{" || mark === "[") depth++;
    else if (mark === "}" || mark === "]") depth--;
    if (depth === 0 || (depth === 1 && mark === ",")) {
      members.push(object.slice(start, index));
      start = index + 1;
    }
  }
  const others = members.filter((member) => member.trim() && !Object.hasOwn(JSON.parse(`{${member}}`), key));
  if (value !== undefined) others.push(`${JSON.stringify(key)}:${JSON.stringify(value)}`);
  return `{${others.join(",")}}`;
}
