// What each option does, on every adapter.
import { describe, expect, test } from "vitest";
import { urlencoded } from "../support/net.js";
import { CROSS_SITE, fails, fallback, OWN, PAGE_LOAD, passes, refused, SAME_ORIGIN } from "./visitor.js";

const respondWith = (headers) => ({ "x-respond": JSON.stringify(headers) });

export function optionCases({ visit, has }) {
  test("the three modes", async () => {
    const strict = visit("token");
    await refused(strict.post(SAME_ORIGIN), "token-missing");
    await passes(strict.post({ ...SAME_ORIGIN, "x-csrf-token": await strict.token() }), "token");
    await refused(strict.post({ ...CROSS_SITE, "x-csrf-token": await strict.token() }), "cross-site");
    await passes(visit("headerOnly").post({ origin: OWN }), "header");
    await refused(visit("headerOnly").post({}), "headers-missing");
  });

  test("originCheck: false lets a token alone decide", async () => {
    const visitor = visit("tokenAlone");
    await passes(visitor.post({ ...CROSS_SITE, "x-csrf-token": await visitor.token() }), "token");
    await refused(visitor.post(CROSS_SITE), "token-missing");
  });

  test("origin refuses a same-origin post from a name that is neither it nor the host", async () => {
    await refused(visit("origin").post({ ...SAME_ORIGIN, origin: "https://mirror.test" }), "origin-mismatch");
    await passes(
      visit("origin").post({ ...SAME_ORIGIN, origin: "https://mirror.test", host: "mirror.test" }),
      "header",
    );
  });

  test("safe methods pass, and the others are checked", async () => {
    await passes(visit().request("OPTIONS", "/planes", CROSS_SITE), "safe-method");
    if (has("head")) expect((await visit().request("HEAD", "/planes", CROSS_SITE)).status).toBe(200);
    for (const method of ["PUT", "PATCH", "DELETE"]) {
      await refused(visit().request(method, "/planes", CROSS_SITE), "cross-site");
      await passes(visit().request(method, "/planes", SAME_ORIGIN), "header");
    }
  });

  test("skip exempts by true alone, and enabled: false exempts all", async () => {
    await passes(visit("skip").post({ ...CROSS_SITE, "x-skip": "yes" }), "exempt");
    await refused(visit("skip").post({ ...CROSS_SITE, "x-skip": "truthy" }), "cross-site");
    await fails(visit("skip").post({ ...CROSS_SITE, "x-skip": "promise" }));
    await passes(visit("disabled").post(CROSS_SITE), "exempt");
  });

  test("param and header name where the token travels, and the query never counts", async () => {
    const visitor = visit("named");
    const { token, field } = (await visitor.page()).json();
    expect(field).toMatch(/^<input type="hidden" name="_csrf" value="[\w-]{86}"/);
    await passes(visitor.post(fallback(), urlencoded({ _csrf: token })), "token");
    await passes(visitor.post({ "x-mine": token }), "token");
    await refused(
      visitor.post(fallback(token), urlencoded({ authenticity_token: token }), `/planes?_csrf=${token}`),
      "token-missing",
    );
  });

  test("perFormTokens: false issues global tokens and takes no others", async () => {
    const visitor = visit("globalOnly");
    await passes(visitor.post(fallback(await visitor.token({ action: "/trains" }))), "token");
    const perForm = await visitor.page({ "x-profile": "default", "x-form": '{"action":"/planes"}' });
    await refused(visitor.post(fallback(perForm.json().token)), "token-invalid");
  });

  test("a form aimed at an untrusted origin gets no token", async () => {
    const visitor = visit("trusted");
    for (const action of [
      "https://evil.test/x",
      "//evil.test",
      "/\\evil.test",
      "http://app.test/x",
      "javascript:x",
    ]) {
      expect((await visitor.page({ "x-form": JSON.stringify({ action }) })).json()).toMatchObject({
        token: "",
        field: "",
      });
    }
    expect(await visitor.token({ action: "https://partner.test/x" })).toHaveLength(86);
  });

  test("xsrfCookie keeps a readable token, set on page loads and after reset()", async () => {
    const visitor = visit("xsrf");
    expect((await visitor.get()).cookies).toEqual([]);
    expect((await visitor.get(PAGE_LOAD)).cookies.find((line) => line.startsWith("XSRF-TOKEN="))).not.toMatch(
      /httponly/i,
    );
    expect((await visitor.get(PAGE_LOAD)).cookies).toEqual([]);
    const header = () => ({ "x-xsrf-token": visitor.jar.values.get("XSRF-TOKEN") });
    const old = header();
    await passes(visitor.post({ ...old, "x-do": "reset" }), "token");
    await refused(visitor.post(old), "token-invalid");
    await passes(visitor.post(header()), "token");
  });

  test("tokenEndpoint answers its own origin only, and is never stored", async () => {
    const visitor = visit("token");
    for (const headers of [
      CROSS_SITE,
      { "sec-fetch-site": "same-site" },
      { origin: "https://evil.test" },
      { origin: "null" },
    ]) {
      expect(await visitor.get(headers, "/csrf")).toMatchObject({
        status: 403,
        cookies: [],
        text: expect.not.stringMatching(/[\w-]{86}/),
      });
    }
    for (const headers of [SAME_ORIGIN, {}, { origin: OWN }]) {
      const response = await visitor.get(headers, "/csrf");
      expect([response.headers["cache-control"], response.json().param]).toEqual([
        expect.stringContaining("no-store"),
        "authenticity_token",
      ]);
      await passes(visitor.post(fallback(response.json().token)), "token");
    }
  });

  test("keys rotate without ending open pages", async () => {
    const visitor = visit("oldKey");
    const token = await visitor.token();
    await refused(visitor.post(fallback(token, { "x-profile": "bound" })), "secret-missing");
    await passes(visitor.post(fallback(token, { "x-profile": "bothKeys" })), "token");
    await passes(visitor.post(fallback(token, { "x-profile": "bound" })), "token");
  });

  test.runIf(has("custom-reset")).each(["memory", "remote"])(
    "reset() reaches a custom store (%s)",
    async (profile) => {
      const visitor = visit(profile);
      const old = await visitor.token();
      const login = await passes(visitor.post(fallback(old, { "x-do": "reset,token" })), "token");
      await refused(visitor.post(fallback(old)), "token-invalid");
      await passes(visitor.post(fallback(login.json().token)), "token");
    },
  );

  test.runIf(has("private-responses"))("a response with a token stays out of shared caches", async () => {
    const shared = respondWith({ "cache-control": "public, s-maxage=60, max-age=5" });
    const visitor = visit();
    for (const _visit of ["first", "later"]) {
      const { headers } = await visitor.page(shared);
      expect(headers["cache-control"]).toMatch(/private/);
      expect(headers["cache-control"]).not.toMatch(/public|s-maxage/);
    }
    expect((await visitor.get(shared)).headers["cache-control"]).toContain("public");
  });

  test("checked responses vary by Sec-Fetch-Site", async () => {
    for (const headers of [SAME_ORIGIN, CROSS_SITE])
      expect((await visit().post(headers)).headers.vary).toMatch(/sec-fetch-site/i);
    expect((await visit().get()).headers.vary ?? "").not.toMatch(/sec-fetch-site/i);
  });

  test("events and the log hold no token, cookie or query", async () => {
    const visitor = visit();
    const token = await visitor.token();
    const pass = await visitor.post(fallback(token), {}, "/planes?q=private");
    expect((await pass.state()).events).toMatchObject([
      { type: "token-fallback", method: "POST", path: "/planes" },
    ]);
    const state = await (
      await visitor.post({ ...CROSS_SITE, "x-csrf-token": token }, {}, "/planes?q=private")
    ).state();
    expect(state.log.join("\n")).toContain("refused POST /planes: cross-site:");
    for (const hidden of [token, visitor.jar.values.get("__Host-csrf"), "private"])
      expect(JSON.stringify(state)).not.toContain(hidden);
  });

  test("onFailure: report, and functions that do or do not answer", async () => {
    const content = urlencoded({ name: "Vega" });
    const reported = await visit("report").post(fallback(), content);
    expect(reported.json()).toMatchObject({
      verdict: { ok: false, reason: "token-missing" },
      size: content.body.length,
    });
    const answered = await visit("answers").post(CROSS_SITE);
    expect([answered.status, answered.text, (await answered.state()).ran]).toEqual([
      422,
      "mine: cross-site",
      false,
    ]);
    await refused(visit("ignores").post(CROSS_SITE), "cross-site");
    for (const profile of ["answers", "ignores"]) await passes(visit(profile).post(SAME_ORIGIN), "header");
  });

  test.runIf(has("null-session"))("null-session hides the cookies and stores none", async () => {
    const visitor = visit("nullSession");
    await visitor.token();
    const steps = { "x-do": "reset,token", ...respondWith({ "set-cookie": "a=b" }) };
    const response = await visitor.post({ ...fallback(), ...steps }, urlencoded({ a: "1" }));
    expect(response.json()).toMatchObject({ cookie: null, verdict: { ok: false }, size: 3 });
    expect(response.cookies).toEqual([]);
    expect((await visitor.post(SAME_ORIGIN)).json().cookie).toBe(visitor.jar.header());
  });

  describe.runIf(has("session"))("with a session", () => {
    const userOf = async (pending) => (await pending).json().user;

    test("6, 11: the first form works, and so does a token made after regeneration", async () => {
      const visitor = visit("session");
      const old = await visitor.token();
      const login = await passes(visitor.post(fallback(old, { "x-do": "token,regenerate,token" })), "token");
      await refused(visitor.post(fallback(old)), "token-invalid");
      await passes(visitor.post(fallback(login.json().token)), "token");
      await refused(visit("session").post(fallback(login.json().token)), "secret-missing");
    });

    test.runIf(has("null-session"))("null-session leaves the real session as it was", async () => {
      const visitor = visit("nullWithSession");
      await visitor.post({ ...SAME_ORIGIN, "x-do": "login" });
      const forged = await visitor.post({ ...CROSS_SITE, "x-do": "whoami,tamper" });
      expect(forged.json().user).toBe(null);
      if (has("lazy-session")) expect(forged.cookies).toEqual([]);
      expect(await userOf(visitor.post({ ...SAME_ORIGIN, "x-do": "whoami" }))).toBe("amelia");
    });

    test("reset-session signs the visitor out", async () => {
      const visitor = visit("resetSession");
      await visitor.post({ ...SAME_ORIGIN, "x-do": "login" });
      expect(await userOf(visitor.post({ ...SAME_ORIGIN, "x-do": "whoami" }))).toBe("amelia");
      expect(await userOf(visitor.post({ ...CROSS_SITE, "x-do": "whoami" }))).toBe(null);
      expect(await userOf(visitor.post({ ...SAME_ORIGIN, "x-do": "whoami" }))).toBe(null);
    });
  });

  describe.runIf(has("script-guard"))("the script guard", () => {
    const tag = {
      "sec-fetch-site": "cross-site",
      "sec-fetch-mode": "no-cors",
      "sec-fetch-dest": "script",
      referer: "https://evil.test/x",
      cookie: "a=b",
    };
    const unknown = {
      "sec-fetch-site": undefined,
      "sec-fetch-mode": undefined,
      "sec-fetch-dest": undefined,
      referer: undefined,
    };
    const cors = {
      "access-control-allow-origin": "https://evil.test",
      "access-control-allow-credentials": "true",
    };
    const load = (profile, request, response) =>
      visit(profile).get({
        ...tag,
        ...request,
        ...respondWith({ "content-type": "text/javascript", ...response }),
      });

    test.each([
      ["a cross-site tag", "default", {}, {}],
      ["a sibling's tag", "default", { "sec-fetch-site": "same-site" }, {}],
      ["Authorization", "default", { cookie: undefined, authorization: "Basic eA==" }, {}],
      ["a foreign Referer alone", "default", { ...unknown, referer: tag.referer }, {}],
      [
        "an old type in upper case",
        "default",
        {},
        { "content-type": "APPLICATION/X-ECMASCRIPT; charset=utf-8" },
      ],
      ["CORS for another origin", "default", { origin: "https://worse.test" }, cors],
      ["a public script that holds a token", "default", { "x-do": "token" }, { "cache-control": "public" }],
      ["an unknown source", "strict", unknown, {}],
    ])("refuses %s", async (_name, ...values) => {
      const response = await load(...values);
      expect([response.status, response.text]).toEqual([
        403,
        "Request refused as a possible forgery (cross-origin-script)",
      ]);
      expect(response.headers["content-type"]).toContain("text/plain");
      expect((await response.state()).events).toMatchObject([{ type: "script-blocked" }]);
    });

    test.each([
      ["the app's own tag", "strict", { "sec-fetch-site": "same-origin" }, {}],
      ["the app's own Referer", "strict", { ...unknown, referer: `${OWN}/x` }, {}],
      ["no credentials", "default", { cookie: undefined }, {}],
      ["a navigation", "strict", { "sec-fetch-mode": "navigate" }, {}],
      ["a public script", "default", {}, { "cache-control": "max-age=9, public" }],
      ["CORS for that origin", "default", { origin: "https://evil.test" }, cors],
      ["a trusted page", "trusted", { referer: "https://partner.test/x" }, {}],
      ["JSON", "default", {}, { "content-type": "application/json" }],
      ["an unknown source", "default", unknown, {}],
      ["XHR", "strict", { ...unknown, "x-requested-with": "XMLHttpRequest" }, {}],
      ["anything when off", "unguarded", {}, {}],
      ["anything in report mode", "report", {}, {}],
    ])("lets through %s", async (_name, ...values) => {
      await passes(load(...values), "safe-method");
    });

    test("scripts vary by Sec-Fetch-Site", async () => {
      expect(
        (await load("default", { "sec-fetch-site": "same-origin" }, { vary: "Cookie" })).headers.vary,
      ).toMatch(/^Cookie, Sec-Fetch-Site/);
    });
  });
}
