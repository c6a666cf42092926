// A page with a form: its token, its cookie and its caching.
import { Parser } from "htmlparser2";
import { type Answer, type Ask, redirectOf } from "./client.js";
import { type Finding, failed, ok, printable, unproved } from "./finding.js";
import type { Probe } from "./posts.js";

interface Token {
  value: string;
  /** Where its form posts. A meta tag's token is good anywhere. */
  action: URL | undefined;
}

const LOAD = {
  accept: "text/html",
  "sec-fetch-site": "none",
  "sec-fetch-mode": "navigate",
  "sec-fetch-dest": "document",
};
const MOST_REDIRECTS = 3;

export async function checkPage(ask: Ask, probe: Probe, start: URL): Promise<Finding[]> {
  const cookies = new Map<string, string>();
  const header = (): Record<string, string> =>
    cookies.size > 0 ? { cookie: [...cookies.values()].join("; ") } : {};
  let url = start;
  let page: Answer;
  for (let hops = 0; ; hops++) {
    page = await ask({ method: "GET", url, headers: { ...LOAD, ...header() } });
    for (const line of page.headers["set-cookie"] ?? [])
      cookies.set(line.replace(/=.*/s, ""), line.replace(/;.*/s, ""));
    const next = redirectOf(page, url);
    if (next?.origin !== start.origin || hops === MOST_REDIRECTS) break;
    url = next;
  }

  const tokens = page.status === 200 ? tokensIn(page.text, url) : [];
  const token =
    tokens.find(({ action }) => action?.pathname === probe.url.pathname) ??
    tokens.find(({ action }) => !action) ??
    tokens[0];
  if (!token) {
    const detail = page.status === 200 ? "the page has none" : `the page answered ${page.status}`;
    return [
      failed(
        "Token",
        detail,
        "Name a page that a guest can load, with csrf.field() or csrf.metaTags() in it.",
      ),
    ];
  }
  const { reason } = await probe.send({
    origin: url.origin,
    "upgrade-insecure-requests": "1",
    "x-csrf-token": token.value,
    ...header(),
  });
  const again = await ask({ method: "GET", url, headers: LOAD });
  return [
    judgeToken(token, reason, probe),
    judgeCookie([...cookies.keys()], url),
    judgeCaching(page, again.text.includes(token.value)),
  ];
}

/** Tokens are known by their shape, as the field's name is an option. */
function tokensIn(html: string, page: URL): Token[] {
  const tokens: Token[] = [];
  let action = page;
  new Parser({
    onopentag(tag, attributes) {
      if (tag === "form")
        action = URL.canParse(attributes.action ?? "", page.href)
          ? new URL(attributes.action ?? "", page)
          : page;
      const value =
        tag === "meta"
          ? attributes.name === "csrf-token" && attributes.content
          : tag === "input" && attributes.value;
      if (value && /^[\w+/-]{86}(?:==)?$/.test(value))
        tokens.push({ value, action: tag === "meta" ? undefined : action });
    },
  }).end(html);
  return tokens;
}

function judgeToken({ action }: Token, reason: string | undefined, probe: Probe): Finding {
  if (!reason) return ok("Token", "passes without Sec-Fetch-Site");
  if (reason === "token-invalid" && action && (probe.isStandIn || action.pathname !== probe.url.pathname)) {
    return unproved(
      "Token",
      `its secret comes back, but it may be for its own form only. --post ${printable(action.pathname)} tries it, and runs that handler`,
    );
  }
  const fixes: Record<string, string> = {
    "secret-missing": "Let the proxy pass Set-Cookie and Cookie on, and check the cookie's domain and path.",
    "token-invalid": "If the proxy strips a path prefix, set basePath. If it caches the page, stop that.",
    "token-missing": "Let the proxy pass X-CSRF-Token on, and keep it in the `header` option.",
  };
  return failed(
    "Token",
    `refused (${reason})`,
    Object.hasOwn(fixes, reason) ? (fixes[reason] as string) : "Mend Host, above.",
  );
}

function judgeCookie(names: string[], { protocol }: URL): Finding {
  const name = names.find((each) => /^(?:__Host-|__Secure-)?csrf$/.test(each));
  if (protocol !== "https:") return unproved("Cookie", "__Host- needs HTTPS, and this address is HTTP");
  if (name === undefined)
    return unproved(
      "Cookie",
      "none has the default name, so the secret is in a session or a cookie of your naming",
    );
  if (name === "__Host-csrf") return ok("Cookie", name);
  const fix =
    name === "csrf"
      ? "The app takes this for HTTP. Let the proxy set X-Forwarded-Proto, or set `origin`."
      : "Remove the store's domain and path. If they must stay, use bindTo.";
  return failed("Cookie", `${name} has no __Host- prefix, so another host could plant it`, fix);
}

function judgeCaching({ headers }: Answer, isRepeated: boolean): Finding {
  const fix = "Let the proxy or CDN obey the app's Cache-Control, and add no caching to this page.";
  // Each token is masked anew, so only a cache can give the same one twice.
  if (isRepeated) return failed("Caching", "a second visitor got the same token", fix);
  const value = headers["cache-control"] ?? "";
  const isPrivate =
    /(?:^|,)\s*(?:private|no-store)\s*(?:,|$)/i.test(value) && !/\b(?:public|s-maxage)\b/i.test(value);
  if (!isPrivate)
    return failed(
      "Caching",
      `a shared cache may keep the page (Cache-Control: ${printable(value) || "none"})`,
      fix,
    );
  const other = Object.keys(headers).find(
    (name) =>
      /-cache-control$|^surrogate-control$/.test(name) && !/no-store|private/i.test(String(headers[name])),
  );
  return other
    ? failed("Caching", `a CDN may keep the page (${printable(other)})`, fix)
    : ok("Caching", "no shared cache may keep the page");
}
