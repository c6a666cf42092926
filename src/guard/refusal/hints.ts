import { normalOrigin } from "../../policy/origins.js";
import type { Reason } from "../../policy/verdict.js";
import type { Source } from "../request/source.js";
import { ForgeryError } from "./error.js";
import { printable } from "./reporter.js";

/** A reason, or a narrower case of one that has its own fix. */
export type Cause = Reason | keyof typeof NARROWER;

const NARROWER = {
  "body-consumed": "token-missing",
  "body-broken": "token-missing",
  "token-spaces": "token-invalid",
} as const;

export function refusalFor<Incoming>(cause: Cause, source: Source<Incoming>): ForgeryError {
  const reason = cause in NARROWER ? NARROWER[cause as keyof typeof NARROWER] : (cause as Reason);
  const isRelayed = source.site === "same-origin" && source.isRelayed();
  const explanation = explain(isRelayed && cause === "token-missing" ? "relayed" : cause, source);
  return new ForgeryError(reason, `${reason}: ${explanation}`);
}

function explain<Incoming>(cause: Cause, source: Source<Incoming>): string {
  const { mode, param, headers, bodyLimit } = source.settings;
  const origin = normalOrigin(source.origin ?? "");
  const from = origin ? printable(origin) : "an unnamed origin";
  const useTokens = mode === "header-only" ? ' Tokens need mode: "header-or-token".' : "";
  switch (cause) {
    case "cross-site":
    case "same-site":
      return `the browser says that the request came from ${from}, not from this origin. If that is intended, add it to trustedOrigins.`;
    case "origin-mismatch":
      return `the request came from ${from}, but this server sees itself as ${printable(source.ownOrigin())}. Behind a proxy, set \`origin\` to the public origin, or \`trustProxy: true\`. For another site, use trustedOrigins.`;
    case "null-origin":
      return `the browser hid the origin. Send Referrer-Policy: same-origin, or keep the secret from being planted with HTTPS, bindTo or sessionStore().${useTokens}`;
    case "relayed":
      return `a service worker relayed this form post, which hides its source. Add csrf.field() to the form, or leave POSTs alone in the worker.${useTokens}`;
    case "headers-missing":
      return `neither Sec-Fetch-Site nor Origin names a source. Exempt API clients with except or skip.${useTokens}`;
    case "token-missing":
      return `no token came in the field ${param} or the headers (${headers.join(", ")}). Add csrf.field() to the form, or exempt API clients with except or skip.`;
    case "body-consumed":
      return "something read the body and left no parsed copy. Mount the guard before it, or send the token in a header.";
    case "body-broken":
      return "the body stalled or broke off before the token was checked. Send the request again.";
    case "token-invalid":
      return "the token is for another form, method or visitor, or dates from before reset(). Reload the page, and check the action and method given to field().";
    case "token-spaces":
      return 'the token has spaces where base64 has "+". Percent-encode it when sending.';
    case "secret-missing":
      return "a token came, but its cookie or session did not. Reload the page. If that persists, look for a cached page, blocked cookies, or changed keys or bindTo.";
    case "body-limit":
      return `no token came in the first ${bodyLimit} bytes. Put csrf.field() before file inputs, or raise bodyLimit.`;
    case "cross-origin-script":
      return "another site's page asked for JavaScript with the visitor's credentials. If it is the same for everyone, send Cache-Control: public; else use trustedOrigins.";
  }
}
