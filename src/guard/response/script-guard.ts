// Another site can run a JavaScript response with a <script> tag, and so read what it says of the visitor.
import type { Evidence } from "../../policy/decide.js";
import type { HeaderReader } from "../../policy/kinds.js";
import { originOf } from "../../policy/origins.js";
import { directivesOf, type Head } from "./head.js";

// Every JavaScript type in the MIME Sniffing standard, anywhere in a list of types.
const JAVASCRIPT =
  /(?:^|,)\s*(?:(?:text|application)\/(?:x-)?(?:java|ecma)script|text\/(?:javascript1\.[0-5]|jscript|livescript))\s*(?:[;,]|$)/i;

export function isJavaScript(request: HeaderReader, head: Head): boolean {
  // A 304 has no type, yet it has the browser run the copy that the app's own page fetched.
  if (head.status === 304) return isScriptTag(request);
  const type = head.get("content-type") ?? "";
  return /script/i.test(type) && JAVASCRIPT.test(type);
}

/** Whether a cache could hand this response to a script tag, which the guard would have judged by its site. */
export function concernsScripts(request: HeaderReader, head: Head): boolean {
  return request.header("sec-fetch-dest") === "script" || isJavaScript(request, head);
}

function isScriptTag(request: HeaderReader): boolean {
  const destination = request.header("sec-fetch-dest");
  if (destination !== undefined) return destination === "script";
  return request.header("origin") === undefined && request.header("accept") === "*/*";
}

/** Whether a request has the visitor's credentials and may come from another origin's page. */
export function mayBeForeign(request: HeaderReader, source: Evidence, isStrict: boolean): boolean {
  const { site } = source;
  if (site === "same-origin") return false;
  if (request.header("cookie") === undefined && request.header("authorization") === undefined) return false;
  if (site === "cross-site" || site === "same-site") return true;
  const page = pageOf(request);
  if (page !== undefined) return !source.isOwn(page);
  return isStrict && !/^xmlhttprequest$/i.test(request.header("x-requested-with") ?? "");
}

/** Whether the app means the asking page to have this response. */
export function isShared(request: HeaderReader, source: Evidence, head: Head): boolean {
  if (directivesOf(head).some((directive) => /^public$/i.test(directive))) return true;
  const allowsCredentials = head.get("access-control-allow-credentials") === "true";
  if (allowsCredentials && head.get("access-control-allow-origin") === source.origin) return true;
  const page = pageOf(request);
  return page !== undefined && source.isTrusted(page);
}

function pageOf(request: HeaderReader): string | undefined {
  const referer = request.header("referer");
  return request.header("origin") ?? (referer === undefined ? undefined : originOf(referer));
}
