// Nothing passes without the browser's word, a trusted origin, an exemption or a valid token.
import { IncomingMessage, ServerResponse } from "node:http";
import { posix } from "node:path";
import fc from "fast-check";
import { cookieStore } from "unforged";
import { protectFromForgery } from "unforged/node";
import { expect, test } from "vitest";
import { KEYS } from "../conformance/app.js";
import { cut } from "../support/html.js";
import { holding, judge } from "../support/judge.js";
import { around, junk, nearly } from "../support/mutations.js";
import { FORM, multipart } from "../support/net.js";
import { holds, outcomesOf } from "../support/property.js";
import { railsAccepts, secretOf, tokenOf } from "../support/rails-oracle.js";

const secret = secretOf("visitor");
const token = tokenOf(secret);
const stranger = tokenOf(secretOf("stranger"));
const maybe = (arbitrary, freq = 3) => fc.option(arbitrary, { nil: undefined, freq });
const seldom = (arbitrary) => fc.oneof({ weight: 5, arbitrary: fc.constant(undefined) }, arbitrary);
const guard = (options) => protectFromForgery({ logger: false, ...options });
const urlOf = (text, base) => URL.parse(text, base) ?? undefined;

/** With no socket in between, so that texts which Node's parser would stop arrive too. */
function pass(protect, headers, url = "/", method = "POST") {
  const req = Object.assign(new IncomingMessage(), { method, url, headers });
  const res = new ServerResponse(req);
  let outcome;
  protect(req, res, (error) => {
    outcome = error ? (error.reason ?? error) : req.csrf.verdict.by;
  });
  if (typeof outcome !== "string") throw outcome;
  return { outcome, csrf: req.csrf, res };
}

const GUARDS = ["header-or-token", "header-only", "token"].flatMap((mode) =>
  [true, false].map((trustProxy) => ({
    mode,
    trustProxy,
    protect: guard({ mode, trustProxy, store: holding(secret), trustedOrigins: ["https://*.friend.test"] }),
  })),
);
const headers = fc.record({
  host: around("app.test"),
  origin: maybe(
    around(
      "https://app.test",
      "http://app.test",
      "null",
      "https://a.friend.test",
      "https://a.friend.test.evil.test",
      "https://evilfriend.test",
    ),
  ),
  "sec-fetch-site": maybe(around("same-origin", "same-site", "cross-site", "none"), 2),
  "sec-fetch-mode": maybe(around("navigate", "same-origin")),
  "upgrade-insecure-requests": maybe(junk),
  "x-csrf-token": maybe(around(token, stranger)),
  "x-forwarded-host": seldom(around("evilfriend.test")),
  "x-forwarded-proto": seldom(around("https", "http")),
  "x-http-method-override": seldom(around("GET", "PUT")),
  "content-type": seldom(around("text/plain")),
});

test("headers: every pass has its ground", async () => {
  const outcomes = await outcomesOf(
    [fc.constantFrom(...GUARDS), headers],
    ({ mode, trustProxy, protect }, sent) => {
      const { outcome } = pass(protect, sent);
      const site = sent["sec-fetch-site"];
      const from = urlOf(sent.origin);
      const host = (trustProxy && sent["x-forwarded-host"]?.split(",")[0].trim()) || sent.host;
      const isTrusted = from?.protocol === "https:" && from.host.endsWith(".friend.test");
      const isOwn = from !== undefined && from.host === urlOf(`${from.protocol}//${host}`)?.host;
      const isForeign = site === "cross-site" || site === "same-site";
      const isSilent = site === undefined && sent.origin === undefined;
      const grounds = {
        header:
          mode !== "token" &&
          (site === "same-origin" || (mode === "header-only" && !isForeign && (isOwn || isSilent))),
        "trusted-origin": mode !== "token" && isTrusted,
        token:
          railsAccepts(secret, sent["x-csrf-token"] ?? "", "") &&
          (isTrusted ||
            site === "same-origin" ||
            (!isForeign && (isOwn || [undefined, "null"].includes(sent.origin)))),
        exempt: false,
        "safe-method": false,
      };
      expect(grounds[outcome]).not.toBe(false);
      return outcome in grounds ? outcome : "refused";
    },
  );
  expect(outcomes).toEqual(["header", "refused", "token", "trusted-origin"]);
});

test("headers: a page is answered whatever its request says, with a token for its own origin only", () => {
  const protect = guard({ trustProxy: true, xsrfCookie: true });
  const more = fc.record({
    forwarded: maybe(around('for=1;host="a.test:8443";proto=https')),
    "x-forwarded-port": maybe(around("8443")),
    referer: maybe(around("https://app.test/a")),
    cookie: maybe(around(`csrf=${secret}; XSRF-TOKEN=${token}`)),
  });
  return holds(
    [headers, more, around("/a/b?c", "//evil.test/", "*", "http://evil.test/x"), junk],
    (sent, extra, url, action) => {
      const { csrf, res } = pass(protect, { ...sent, ...extra }, url, "GET");
      expect(csrf.token({ action })).toMatch(/^(?:[\w-]{86})?$/);
      expect([csrf.token({ action: "https://elsewhere.test/" }), csrf.token({ action: "" }).length]).toEqual([
        "",
        86,
      ]);
      expect([res.writeHead(200).statusCode, res.getHeader("cache-control")]).toEqual([200, "private"]);
    },
  );
});

test("cookies: a bound secret counts only with its own signature", async () => {
  const bound = (user) => guard({ store: cookieStore({ keys: KEYS, bindTo: () => user }) });
  function visit(protect) {
    const { csrf, res } = pass(protect, {}, "/", "GET");
    const issued = csrf.token();
    return { issued, cookie: res.writeHead(200).getHeader("set-cookie")[0].split(";")[0] };
  }
  const protect = bound("visitor");
  const [own, planted] = [visit(protect), visit(bound("attacker"))];
  const pairs = fc.array(around(own.cookie, planted.cookie, planted.cookie.split(".")[0], "a=1"), {
    maxLength: 4,
  });
  const outcomes = await outcomesOf([pairs, fc.constantFrom(own, planted)], (list, holder) => {
    const cookie = list.join("; ");
    const { outcome } = pass(protect, { cookie, "x-csrf-token": holder.issued });
    if (outcome === "token") expect(holder).toBe(own);
    if (list[0] === own.cookie) expect(outcome).toBe(holder === own ? "token" : "token-invalid");
    return outcome;
  });
  expect(outcomes).toEqual(["secret-missing", "token", "token-invalid"]);
});

const ROUTER_STEPS = [
  (path) => path.replace(/%[0-7][\da-f]/gi, decodeURIComponent),
  (path) => posix.normalize(path.replaceAll("\\", "/")),
  (path) => path.replace(/;[^/]*/g, ""),
];

/** The paths that various routers could take a request target for: by any of those steps, in any order. */
function readingsOf(target) {
  const after = (steps) => (path) => [
    path,
    ...steps.flatMap((step) => after(steps.filter((other) => other !== step))(step(path))),
  ];
  const raw = target.split(/[?#]/)[0];
  return [raw, urlOf(target, "http://app.test")?.pathname ?? raw].flatMap(after(ROUTER_STEPS));
}

test("paths: a request is exempt only if every router would agree", async () => {
  const [except, only] = [guard({ except: "/hooks/*" }), guard({ only: "/admin/*" })];
  const piece = fc.constantFrom(
    ..."/ / / /hooks/ /admin /ADMIN %61dmin .. . %2e %2E%2e %2f %5c %25 \\ ; ? # x http://a \t".split(" "),
  );
  const target = fc
    .tuple(fc.constantFrom("/hooks/", "/hooks/", "/", ""), fc.array(piece, { maxLength: 6 }))
    .map((parts) => parts.flat().join(""));
  const outcomes = await outcomesOf([fc.oneof(target, nearly(target))], (url) => {
    const [isExcepted, isLeftOut] = [except, only].map(
      (protect) => pass(protect, {}, url).outcome === "exempt",
    );
    if (isExcepted) expect(readingsOf(url).filter((path) => !path.startsWith("/hooks/"))).toEqual([]);
    if (isLeftOut) expect(readingsOf(url).filter((path) => /^\/admin(?:\/|$)/i.test(path))).toEqual([]);
    return `${isExcepted} ${isLeftOut}`;
  });
  expect(outcomes).toEqual(expect.arrayContaining(["false false", "false true", "true true"]));
});

test("bodies: only a valid token passes, and every byte is handed on", async () => {
  const value = fc.oneof(fc.constantFrom(token, stranger, Buffer.from(token), "put"), junk);
  const fields = fc.dictionary(
    fc.constantFrom("authenticity_token", "authenticity_token", "_method", "a", "xauthenticity_token"),
    value,
    { maxKeys: 3 },
  );
  const encodings = fc.constantFrom(
    (given) => [
      FORM,
      String(new URLSearchParams(Object.entries(given).filter(([, each]) => !Buffer.isBuffer(each)))),
    ],
    (given) => ["application/json", JSON.stringify(given)],
    (given) => [multipart(given).headers["content-type"], String(multipart(given).body)],
  );
  const message = fc.tuple(fields, encodings).chain(([given, encode]) => {
    const [type, text] = encode(given);
    return fc.record({ type: around(type), text: around(text), whole: fc.constant({ given, type, text }) });
  });
  const sizes = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });
  const outcomes = await outcomesOf(
    [message, sizes, fc.constantFrom(120, 4096, 4096)],
    async ({ type, text, whole }, chunking, bodyLimit) => {
      const bytes = Buffer.from(text);
      const { csrf, response } = await judge(
        { store: holding(secret), onFailure: "report", bodyLimit },
        "https://app.test/",
        {
          method: "POST",
          headers: { "content-type": type.replace(/[^ -~]/g, "?") },
          body: ReadableStream.from(cut(bytes, chunking)),
          duplex: "half",
        },
        (_csrf, request) => new Response(request.body),
      );
      expect(bytes.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
      const { ok, by, reason } = csrf.verdict;
      // A few characters of slack, as base64 has other spellings.
      if (ok)
        expect([token.slice(0, 40), token.slice(44, 84)].some((half) => text.includes(half))).toBe(true);
      if (type === whole.type && text === whole.text && bytes.length <= bodyLimit)
        expect(ok).toBe(whole.given.authenticity_token === token);
      return by ?? reason;
    },
  );
  expect(outcomes).toEqual(["body-limit", "token", "token-invalid", "token-missing"]);
});
