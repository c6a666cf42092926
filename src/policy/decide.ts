import type { Mode, Reason, Verdict } from "./verdict.js";

/** What a request says of its source. The questions are asked lazily, so that a pass by header is cheap. */
export interface Evidence {
  /** The Sec-Fetch-Site header. */
  readonly site: string | undefined;
  /** The Origin header. */
  readonly origin: string | undefined;
  isTrusted(origin: string): boolean;
  isOwn(origin: string): boolean;
  /** The `origin` option is set, and this names neither it nor the host. */
  isUnexpected(origin: string): boolean;
  isRelayed(): boolean;
  isHttps(): boolean;
  couldBePlanted(): boolean;
}

export const NEEDS_TOKEN = undefined;
export const BY_HEADER: Verdict = Object.freeze({ ok: true, by: "header" });
export const BY_TOKEN: Verdict = Object.freeze({ ok: true, by: "token" });
export const BY_TRUST: Verdict = Object.freeze({ ok: true, by: "trusted-origin" });
export const SAFE_METHOD: Verdict = Object.freeze({ ok: true, by: "safe-method" });
export const EXEMPT: Verdict = Object.freeze({ ok: true, by: "exempt" });
export const refuse = (reason: Reason): Verdict => Object.freeze({ ok: false, reason });

/** Judges an unsafe request by its headers. This is the table in docs/how-it-works.md, row by row. */
export function decide(mode: Mode, request: Evidence): Verdict | typeof NEEDS_TOKEN {
  const { site, origin } = request;
  const isNamed = origin !== undefined && origin !== "null";

  if (isNamed && request.isTrusted(origin)) return mode === "token" ? NEEDS_TOKEN : BY_TRUST;
  if (site === "cross-site" || site === "same-site") return refuse(site);

  if (site === "same-origin") {
    if (isNamed && request.isUnexpected(origin)) return refuse("origin-mismatch");
    // A worker that relays a form post hides where it came from.
    if (request.isRelayed()) return mode === "header-only" ? refuse("relayed") : NEEDS_TOKEN;
    // No page can set this header. A replayed post has it too, which is why a refusal leaves none in the history.
    return mode === "token" ? NEEDS_TOKEN : BY_HEADER;
  }

  if (isNamed) {
    if (!request.isOwn(origin)) return refuse("origin-mismatch");
    return mode === "header-only" ? BY_HEADER : NEEDS_TOKEN;
  }

  // Any site can send `null`, and a sibling host could plant a secret to match its own token.
  if (origin === "null") {
    return mode === "header-only" || request.couldBePlanted() ? refuse("null-origin") : NEEDS_TOKEN;
  }

  if (mode !== "header-only") return NEEDS_TOKEN;
  // Browsers send Origin with every post, so this is no browser. Risk left: very old ones.
  return site === undefined && !request.isHttps() ? BY_HEADER : refuse("headers-missing");
}

/** Judges a WebSocket handshake, which can carry no token. */
export function decideHandshake(request: Evidence): Verdict {
  const { site, origin } = request;
  // A <script> tag sends no Origin, and socket.io answers one by JSONP polling.
  if (origin === undefined) return site === "cross-site" || site === "same-site" ? refuse(site) : SAFE_METHOD;
  if (origin === "null") return refuse("null-origin");
  if (request.isTrusted(origin)) return BY_TRUST;
  return request.isOwn(origin) ? BY_HEADER : refuse("origin-mismatch");
}
