// Another site can run a JavaScript response with a <script> tag, and so read what it says of the visitor.
import { originOf } from "../../policy/origins.js";
import type { Source } from "../request/source.js";
import { directivesOf, type Head } from "./reply.js";

// Every JavaScript type in the MIME Sniffing standard.
const JAVASCRIPT =
  /(?:^|,)\s*(?:(?:text|application)\/(?:x-)?(?:java|ecma)script|text\/(?:javascript1\.[0-5]|jscript|livescript))\s*(?:[;,]|$)/i;

export function isJavaScript<Incoming>(source: Source<Incoming>, head: Head): boolean {
  // A 304 has no type, yet it has the browser run the copy that the app's own page fetched.
  return head.status === 304 ? isScriptTag(source) : JAVASCRIPT.test(head.get("content-type") ?? "");
}

function isScriptTag<Incoming>({ exchange, origin }: Source<Incoming>): boolean {
  const destination = exchange.header("sec-fetch-dest");
  if (destination !== undefined) return destination === "script";
  return origin === undefined && exchange.header("accept") === "*/*";
}

export function isNavigation<Incoming>({ exchange }: Source<Incoming>): boolean {
  const mode = exchange.header("sec-fetch-mode");
  return mode === undefined
    ? exchange.header("upgrade-insecure-requests") !== undefined
    : mode === "navigate";
}

/** Whether sending this JavaScript could hand the visitor's data to an untrusted page. */
export function leaksScript<Incoming>(source: Source<Incoming>, head: Head): boolean {
  const { exchange, origin, site } = source;
  if (exchange.header("cookie") === undefined && exchange.header("authorization") === undefined) return false;
  if (site === "same-origin") return false;
  if (directivesOf(head).some((directive) => /^public$/i.test(directive))) return false;
  const isShared =
    head.get("access-control-allow-origin") === origin &&
    head.get("access-control-allow-credentials") === "true";
  if (isShared) return false;

  const page = origin ?? originOf(exchange.header("referer") ?? "");
  if (page !== undefined && source.isTrusted(page)) return false;
  if (site === "cross-site" || site === "same-site") return true;
  if (page !== undefined) return !source.isOwn(page);
  return (
    source.settings.scriptGuard === "strict" &&
    !/^xmlhttprequest$/i.test(exchange.header("x-requested-with") ?? "")
  );
}
