// What a response's headers must say once its tokens are rewritten.
import { directivesOf, type Head } from "../guard/response/head.js";

/** Request headers that could bring back a 304 or a part, in place of a page to rewrite. */
export const CONDITIONS = ["if-none-match", "if-modified-since", "if-range", "range"];

export function isHtml(contentType: string | null | undefined): boolean {
  return /^\s*text\/html\s*(?:;|$)/i.test(contentType ?? "");
}

export function isRewritable(head: Head): boolean {
  const isCompressed = !/^(?:identity)?$/i.test(head.get("content-encoding") ?? "");
  return isHtml(head.get("content-type")) && !isCompressed && ![204, 205, 206, 304].includes(head.status);
}

/** The bytes now differ for each visitor and visit, so nothing that describes the old ones may stay. */
export function describeRewritten(head: Head): void {
  for (const name of [
    "content-length",
    "etag",
    "last-modified",
    "expires",
    "accept-ranges",
    "content-digest",
    "repr-digest",
  ]) {
    head.delete(name);
  }
  const isUnstorable = directivesOf(head).some((directive) => /^no-store$/i.test(directive));
  head.set("cache-control", isUnstorable ? "private, no-store" : "private, no-cache");
}
