// Forged and honest posts, and what the guard's answers to them say of the proxy.
import { randomUUID } from "node:crypto";
import { type Answer, type Ask, redirectOf } from "./client.js";
import { type Finding, failed, ok, printable } from "./finding.js";

export interface Reply extends Answer {
  /** Why unforged refused. Undefined if it did not, whatever else may have. */
  reason: string | undefined;
}

/** Sends a request that the guard must check. */
export interface Probe {
  url: URL;
  /** Set if no post reaches the guard, so that a GET with a made-up `_method` stands in. */
  isStandIn: boolean;
  /** How it differs from a form post, if it does. */
  note?: string;
  send(headers: Record<string, string>): Promise<Reply>;
}

const ELSEWHERE = "https://forged.invalid";
const FORGED = { origin: ELSEWHERE, "sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate" };

function probeOf(ask: Ask, url: URL, isStandIn = false, usual: Record<string, string> = {}): Probe {
  async function send(headers: Record<string, string>): Promise<Reply> {
    const answer = await ask({ method: isStandIn ? "GET" : "POST", url, headers: { ...usual, ...headers } });
    // An `onFailure` function's own page has only replayGuard's header.
    const marked = /csrf_refused=([\w-]+)/.exec(String(answer.headers.refresh))?.[1];
    const reason = answer.headers["x-csrf-refusal"]?.toString() ?? marked;
    return { ...answer, reason: reason && printable(reason) };
  }
  return { url, isStandIn, send };
}

/** Finds where to ask, and gives the answer to a forged post there. */
export async function aim(ask: Ask, base: URL, route: URL | undefined): Promise<[Probe, Reply]> {
  const madeUp = new URL(base);
  madeUp.pathname = `${base.pathname.replace(/\/$/, "")}/unforged-check-${randomUUID().slice(0, 8)}`;
  let probe = probeOf(ask, route ?? madeUp);
  let forged = await probe.send(FORGED);
  const next = redirectOf(forged, probe.url);
  if (!forged.reason && next?.origin === base.origin && next.pathname === `${probe.url.pathname}/`) {
    probe = probeOf(ask, next);
    forged = await probe.send(FORGED);
  }
  if (!forged.reason && forged.status === 403) {
    // A framework's own check may refuse forms before the guard sees them. Such checks leave JSON alone.
    const asJson = probeOf(ask, probe.url, false, { "content-type": "application/json" });
    const second = await asJson.send(FORGED);
    if (second.reason)
      return [{ ...asJson, note: "asked in JSON, as something else refuses forged forms first" }, second];
  }
  if (route || forged.reason || ![400, 404, 405].includes(forged.status)) return [probe, forged];

  // Some routers run no middleware for a path that they do not know. No handler takes this method.
  const overridden = new URL(base);
  overridden.searchParams.set("_method", "UNFORGED-CHECK");
  const standIn = probeOf(ask, overridden, true);
  const second = await standIn.send(FORGED);
  return second.reason
    ? [{ ...standIn, note: "asked by a GET with _method, as unknown paths reach no middleware here" }, second]
    : [probe, forged];
}

export async function checkPosts(probe: Probe, forged: Reply): Promise<Finding[]> {
  if (!forged.reason) return [notRefused("Forged post", forged, probe.url)];
  const { origin } = probe.url;
  const isStripped = forged.reason === "origin-mismatch";
  const fromOldBrowser = await probe.send({ origin: ELSEWHERE, "upgrade-insecure-requests": "1" });
  const honest = await probe.send({ origin, "sec-fetch-site": "same-origin", "sec-fetch-mode": "cors" });
  const fallback = await probe.send({ origin, "upgrade-insecure-requests": "1" });
  const how = probe.note ? `; ${probe.note}` : "";
  return [
    ok("Forged post", `refused by unforged (${forged.reason})${how}`),
    fromOldBrowser.reason
      ? ok("Forged post, old browser", `refused by unforged (${fromOldBrowser.reason})`)
      : failed(
          "Forged post, old browser",
          `not refused (${fromOldBrowser.status})`,
          "Let the proxy pass Origin on, and check trustedOrigins and skip.",
        ),
    judgeHonest(honest, isStripped),
    isStripped
      ? failed(
          "Sec-Fetch-Site",
          "does not reach the app",
          "Let the proxy or CDN pass the Sec-Fetch-* headers on.",
        )
      : ok(
          "Sec-Fetch-Site",
          forged.reason === "cross-site" ? "reaches the app" : "is not used, as a token alone decides",
        ),
    fallback.reason === "origin-mismatch"
      ? failed(
          "Host",
          `the app does not see itself as ${origin}`,
          `Let the proxy pass Host on (nginx: proxy_set_header Host $http_host), or set origin: "${origin}".`,
        )
      : ok("Host", `the app takes ${origin} as its own`),
  ];
}

function notRefused(check: string, reply: Reply, url: URL): Finding {
  const { status } = reply;
  const next = redirectOf(reply, url);
  if (next) {
    const detail = `redirected (${status}) to ${printable(next.origin + next.pathname)}`;
    return failed(
      check,
      detail,
      "Check the address that serves the app, or mount the guard before what redirects. An onFailure that redirects cannot be recognised.",
    );
  }
  if (status === 401 || status === 403) {
    return failed(
      check,
      `refused (${status}), but not by unforged`,
      "Mount the guard before whatever answered, and let the proxy pass X-CSRF-Refusal back. unforged/csurf does not send it.",
    );
  }
  if (status >= 500)
    return failed(check, `the server failed (${status})`, "See the log of the app or its proxy.");
  return failed(
    check,
    `not refused (${status})`,
    'Mount the guard before the routes, and remove onFailure: "report". If `only` or a matcher leaves this path out, name a route with --post.',
  );
}

function judgeHonest({ reason, status }: Reply, isStripped: boolean): Finding {
  const check = "Honest post";
  if (reason === "token-missing" && !isStripped)
    return ok(check, 'needs a token, as under mode: "token"; --page tries one');
  if (reason) {
    return failed(
      check,
      `refused (${reason})`,
      isStripped ? "Mend Sec-Fetch-Site, below." : "Set `origin` to this address, or remove it.",
    );
  }
  if (status >= 502)
    return failed(check, `the server failed (${status})`, "See the log of the app or its proxy.");
  return ok(check, `let through (the app answered ${status})`);
}
