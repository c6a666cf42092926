// The app's Request and Response are its own, and no secret goes anywhere but its cookie.
import { Hono } from "hono";
import { sessionStore } from "unforged";
import { protectFromForgery } from "unforged/fetch";
import * as forHono from "unforged/hono";
import * as forNext from "unforged/next";
import { forged, honest } from "unforged/testing";
import { generateSecret, issueToken } from "unforged/tokens";
import { describe, expect, test } from "vitest";
import { holding, judge } from "../support/judge.js";

const APP = "https://app.test/";
const secret = generateSecret();

test("the caller's own request still has its whole body after a search", async () => {
  const body = new URLSearchParams({ authenticity_token: issueToken(secret), name: "x".repeat(99_999) });
  const request = new Request(APP, { method: "POST", body });
  const protect = protectFromForgery({ store: holding(secret) });
  const response = await protect(
    request,
    async (given) => new Response(given === request && (await request.text())),
  );
  expect(await response.text()).toBe(String(body));
});

test("a Response that the app reuses is never changed", async () => {
  const shared = new Response(null, { status: 204, headers: { "content-type": "text/javascript" } });
  const before = [...shared.headers];
  const app = new Hono().use(forHono.protectFromForgery()).all("*", () => shared);
  for (const method of ["GET", "POST"]) {
    const init = { method, headers: honest() };
    for (const response of [
      (await judge({}, APP, init, () => shared)).response,
      await app.request(APP, init),
    ]) {
      expect([response.headers.get("vary"), [...shared.headers]]).toEqual(["Sec-Fetch-Site", before]);
    }
  }
});

test("a Response that is thrown gets the new cookie, and an error is thrown on as it is", async () => {
  const throwing = (thrown) =>
    judge({}, APP, {}, (csrf) => {
      csrf.reset();
      throw thrown;
    }).catch((caught) => caught);
  expect((await throwing(Response.redirect(APP))).headers.get("set-cookie")).toContain("csrf=");
  const error = Object.assign(new Error("upstream"), { headers: new Headers() });
  expect(await throwing(error)).toBe(error);
});

test("null-session on Fetch lets the refusal stand if the session does not depend on the cookies", async () => {
  const session = { user: "amelia" };
  const statusWith = async (find) =>
    (
      await judge({ onFailure: "null-session", store: sessionStore({ session: find }) }, APP, {
        method: "POST",
        headers: { cookie: "a=1" },
      })
    ).response.status;
  expect([
    await statusWith(() => session),
    await statusWith((request) => (request.headers.has("cookie") ? session : {})),
  ]).toEqual([403, 200]);
});

describe("a Next.js proxy", () => {
  const NEXT = { "x-middleware-next": "1" };
  const load = (inner, headers, options) =>
    forNext.protectFromForgery(
      options,
      inner,
    )(new Request(APP, { headers: { accept: "text/html", ...headers } }));
  const holdingSecret = ({ headers }) =>
    [...headers].filter(([, value]) => value.includes(secret)).map(([name]) => name);
  const returning = { cookie: `__Host-csrf=${secret}` };

  test("gives each route its own request's headers, though the app reuses its response", async () => {
    const pass = new Response(null, { headers: NEXT });
    for (const cookie of ["user=a", "user=b"]) {
      expect((await load(() => pass, { cookie })).headers.get("x-middleware-request-cookie")).toBe(cookie);
    }
    expect([...pass.headers.keys()]).toEqual(["x-middleware-next"]);
  });

  test("keeps the secret from the browser when the app echoes the request's headers", async () => {
    const echo = ({ headers }) => new Response(null, { headers: [...headers, ...Object.entries(NEXT)] });
    const response = await load(echo, { ...returning, "x-unforged": "from a client" });
    expect(holdingSecret(response)).toEqual([
      "x-middleware-request-cookie",
      "x-middleware-request-x-unforged",
    ]);
    expect(response.headers.has("x-unforged")).toBe(false);
  });

  test("shows the app's own proxy no handover to pass to another server", async () => {
    const away = (request) => {
      const headers = new Headers([...request.headers].filter(([name]) => name !== "cookie"));
      expect(holdingSecret({ headers })).toEqual([]);
      return new Response(null, { headers: [...headers, ["x-middleware-rewrite", "https://other.test/"]] });
    };
    expect((await load(away, returning)).headers.get("x-middleware-request-x-unforged")).toBe("-");
  });

  test("checks a request that the app's own proxy rewrites into `only`", async () => {
    const strip = ({ url }) =>
      new Response(null, { headers: { "x-middleware-rewrite": url.replace("/fr", "") } });
    const proxy = forNext.protectFromForgery({ only: "/admin/*", logger: false }, strip);
    const statusAt = async (path, headers) =>
      (await proxy(new Request(APP + path, { method: "POST", headers }))).status;
    expect([
      await statusAt("fr/admin/x", forged()),
      await statusAt("fr/admin/x", honest()),
      await statusAt("fr/x", forged()),
    ]).toEqual([403, 200, 200]);
  });

  test.each([
    [{}, { "sec-fetch-site": "none" }, true],
    [{ lazySecret: true }, { "sec-fetch-site": "none" }, false],
    [{ lazySecret: true }, {}, true],
    [{ lazySecret: true, mode: "token" }, { "sec-fetch-site": "none" }, true],
  ])("with %o, a first visit with %o gets a cookie: %s", async (options, headers, getsCookie) => {
    const response = await load(undefined, headers, options);
    expect([
      response.headers.has("set-cookie"),
      /no-store/.test(response.headers.get("cache-control")),
    ]).toEqual([getsCookie, getsCookie]);
  });
});

test("on Hono, a token makes the handler's own caching private and leaves no other trace", async () => {
  const app = new Hono().use(forHono.protectFromForgery({ store: holding(secret) }));
  app.get("/built", (c) => c.text(c.var.csrf.token(), 200, { "cache-control": "public, no-store" }));
  app.get(
    "/raw",
    (c) => c.res && new Response(c.var.csrf.token(), { headers: { "cache-control": "public, no-store" } }),
  );
  for (const path of ["/built", "/raw"]) {
    const { headers } = await app.request(path);
    expect([[...headers.keys()], headers.get("cache-control")]).toEqual([
      ["cache-control", "content-type"],
      "private, no-store",
    ]);
  }
});

test("on Hono, a post's own Vary outlasts middleware that touches the response", async () => {
  const app = new Hono().use((c, next) => c.res && next(), forHono.protectFromForgery());
  app.post("/", () => new Response("", { headers: { vary: "Accept" } }));
  expect((await app.request("/", { method: "POST", headers: honest() })).headers.get("vary")).toBe(
    "Accept, Sec-Fetch-Site",
  );
});
