import { isFromNoBrowser } from "../../policy/kinds.js";
import { normalOrigin } from "../../policy/origins.js";
import { pathOf } from "../../policy/paths.js";
import { nearMiss } from "../../policy/scope.js";
import type { Reason } from "../../policy/verdict.js";
import type { Exchange } from "../exchange.js";
import type { Source } from "../request/source.js";
import type { Settings } from "../settings.js";
import { ForgeryError } from "./error.js";
import { printable } from "./reporter.js";

/** A reason, or a narrower case of one that has its own fix. */
export type Cause = Reason | keyof typeof NARROWER;

const NARROWER = {
  "body-consumed": "token-missing",
  "body-broken": "token-missing",
  "token-spaces": "token-invalid",
} as const;

export function refusalFor<Incoming>(
  cause: Cause,
  settings: Settings<Incoming>,
  exchange: Exchange<Incoming>,
  source: Source<Incoming>,
): ForgeryError {
  const reason = cause in NARROWER ? NARROWER[cause as keyof typeof NARROWER] : (cause as Reason);
  const isRelayed = cause === "token-missing" && source.site === "same-origin" && source.isRelayed();
  const sentences = [
    explain(isRelayed ? "relayed" : cause, settings, source),
    isFromNoBrowser(exchange) &&
      /^(?:token|headers)-missing/.test(cause) &&
      forApiClient(exchange.header("cookie")),
    forNearMiss(settings.except, exchange),
  ];
  return new ForgeryError(reason, `${reason}: ${sentences.filter(Boolean).join(" ")}`);
}

function explain<Incoming>(cause: Cause, settings: Settings<Incoming>, source: Source<Incoming>): string {
  const { mode, param, headers, bodyLimit } = settings;
  const origin = normalOrigin(source.origin ?? "");
  const from = origin ? printable(origin) : "an unnamed origin";
  const useTokens = mode === "header-only" ? ' Tokens need mode: "header-or-token".' : "";
  switch (cause) {
    case "cross-site":
    case "same-site":
      return `the browser says that the request came from ${from}, not from this origin. ${
        source.origin === "null"
          ? "Origin: null cannot be trusted. Serve a file:// page from a custom scheme and trust that, or use skip on a header that the app checks."
          : "If that is intended, add it to trustedOrigins."
      }`;
    case "origin-mismatch":
      return `the request came from ${from}, but this server sees itself as ${printable(source.ownOrigin())}. Behind a proxy, set \`origin\` to the public origin, or \`trustProxy: true\`. For another site, use trustedOrigins.`;
    case "null-origin":
      return `the browser hid the origin. Send Referrer-Policy: same-origin, or keep the secret from being planted with HTTPS, bindTo or sessionStore().${useTokens}`;
    case "relayed":
      return `a service worker relayed this form post, which hides its source. Add csrf.field() to the form, or leave POSTs alone in the worker.${useTokens}`;
    case "headers-missing":
      return `neither Sec-Fetch-Site nor Origin names a source.${useTokens}`;
    case "token-missing":
      return `no token came in the field ${param} or the headers (${headers.join(", ")}). Add csrf.field() to the form.`;
    case "body-consumed":
      return "something read the body and left no parsed copy. Mount the guard before it, or send the token in a header.";
    case "body-broken":
      return "the body stalled or broke off before the token was checked. Send the request again.";
    case "token-invalid":
      return "the token is for another form, method or visitor, or dates from before reset(). Reload the page, and check the action and method given to field(). If a proxy strips a path prefix, set basePath.";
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

function forApiClient(cookie: string | undefined): string {
  return `If this is no browser, set apiClients: ${cookie === undefined ? "true" : '"with-cookies"'}, or use except or skip.`;
}

function forNearMiss(except: readonly string[], exchange: Pick<Exchange<unknown>, "route">): string {
  if (except.length === 0) return "";
  const route = exchange.route();
  const [pattern, flaw] = nearMiss(except, route) ?? [];
  if (!flaw) return "";
  const path = JSON.stringify(printable(pathOf(route.sent)));
  return `The except pattern "${pattern}" does not cover this path, as ${printable(flaw)}. List each exact spelling, such as ${path}, in except, or use skip.`;
}
