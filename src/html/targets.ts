// Where a form can be sent, as far as its page says.
import { originOf } from "../policy/origins.js";
import { Parser } from "./htmlparser.js";
import { LONGEST_VALUE, type Tag } from "./tags.js";

/** An address that is given no token. */
export const NOWHERE = "about:invalid";
const MOST_TARGETS = 64;

/** An attribute as a browser would give it. */
export function attributeOf(tag: Tag, name: string): string | undefined {
  const raw = tag.attributes.get(name)?.value.replaceAll("\0", "\uFFFD");
  if (raw === undefined || raw.length > LONGEST_VALUE) return raw && NOWHERE;
  if (!raw.includes("&")) return raw;
  let decoded = raw;
  new Parser({ onattribute: (_name, value) => (decoded = value) }).end(
    `<a b="${raw.replaceAll('"', "&quot;")}">`,
  );
  return decoded;
}

export function actionOf(form: Tag): string {
  // A GET form would put the token in a URL.
  return attributeOf(form, "method")?.toLowerCase() === "post"
    ? (attributeOf(form, "action") ?? "")
    : NOWHERE;
}

/** Where a button sends its form instead, if it does. */
export function detourOf(button: Tag): string | undefined {
  const method = attributeOf(button, "formmethod");
  return method === undefined || /^(?:post|dialog)$/i.test(method)
    ? attributeOf(button, "formaction")
    : NOWHERE;
}

/** Adds an address, reduced to what decides its origin, so that a button on each of many rows takes one entry. */
export function addTarget(targets: Set<string>, address: string): void {
  let reduced = address;
  if (/^\/?[\w.?#-][^:]*$/.test(address)) reduced = ".";
  else if (/^https?:\/\//i.test(address)) reduced = originOf(address) ?? NOWHERE;
  targets.add(targets.size < MOST_TARGETS || targets.has(reduced) ? reduced : NOWHERE);
}
