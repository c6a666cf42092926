// What an app that already has users needs: API clients, a stripped prefix, frames and front ends elsewhere.
import { expect, test } from "vitest";
import { CROSS_SITE, fallback, OWN, passes, refused } from "./visitor.js";

export function existingAppCases({ visit, has }) {
  const BEARER = { authorization: "Bearer made-up", "sec-fetch-mode": "cors" };

  test("apiClients exempts a request with no sign of a browser, and the hint says so", async () => {
    await passes(visit("apiClients").post(BEARER), "exempt");
    expect(await refused(visit().post(BEARER), "token-missing")).toContain("apiClients: true");
    for (const sign of [{ origin: OWN }, { referer: `${OWN}/` }, { "sec-fetch-site": "none" }]) {
      for (const profile of ["apiClients", "apiCookies"]) {
        expect(await refused(visit(profile).post({ ...BEARER, ...sign }), "token-missing")).not.toContain(
          "apiClients",
        );
      }
    }
  });

  test("a GET that an override makes unsafe is no API client's, as a browser's may name no source", async () => {
    await refused(visit("apiCookies").get({}, "/planes?_method=DELETE"), "token-missing");
    await passes(visit("apiCookies").request("DELETE", "/planes"), "exempt");
  });

  test('an API client may bring cookies only under "with-cookies"', async () => {
    const headers = { ...BEARER, cookie: "a=1" };
    expect(await refused(visit("apiClients").post(headers), "token-missing")).toContain('"with-cookies"');
    await passes(visit("apiCookies").post(headers), "exempt");
  });

  test.each(["basePath", "basePathHeader"])(
    "%s: a token for the public path passes at the stripped one",
    async (profile) => {
      const visitor = visit(profile, { "x-forwarded-prefix": "/app/" });
      for (const action of ["/app/notes", "notes", `${OWN}/app/notes`]) {
        const headers = fallback(await visitor.token({ action }));
        await passes(visitor.post(headers, {}, "/notes"), "token");
        await refused(visitor.post(headers, {}, "/planes"), "token-invalid");
      }
    },
  );

  test("without basePath the hint names it, and a client's bad prefix counts as none", async () => {
    const visitor = visit("basePathHeader", { "x-forwarded-prefix": "//evil.test" });
    const post = async (action) => visitor.post(fallback(await visitor.token({ action })), {}, "/notes");
    expect(await refused(post("/app/notes"), "token-invalid")).toContain("basePath");
    await passes(post("notes"), "token");
  });

  test("`only` may name the public path", async () => {
    await refused(visit("basePathOnly").post(CROSS_SITE, {}, "/admin/x"), "cross-site");
    await passes(visit("basePathOnly").post(CROSS_SITE, {}, "/notes"), "exempt");
  });

  test.each([
    ["framed", [/; Secure/, /; SameSite=None/i, /; Partitioned/]],
    ["subdomains", [/; Domain=app\.test/, /; Path=\/page/, /; SameSite=Strict/i]],
  ])("XSRF-TOKEN reaches as far as the secret's cookie (%s)", async (profile, attributes) => {
    const { cookies } = await visit(profile).page();
    expect(cookies.map((line) => /^[^=]*?(csrf|XSRF-TOKEN)=/.exec(line)[1]).sort()).toEqual([
      "XSRF-TOKEN",
      "csrf",
    ]);
    for (const line of cookies) for (const attribute of attributes) expect(line).toMatch(attribute);
  });

  test("the hint for Origin: null gives a fix that works", async () => {
    const hint = await refused(visit().post({ ...CROSS_SITE, origin: "null" }), "cross-site");
    expect(hint).toMatch(/custom scheme.*skip/);
    expect(hint).not.toContain("trustedOrigins");
    await passes(visit("trusted").post({ ...CROSS_SITE, origin: "capacitor://localhost" }), "trusted-origin");
  });

  test.each([
    ...(has("trailing-slash") ? [["/hooks/pay/", "a trailing slash"]] : []),
    ["/hooks/group%2Frepo", "the escape %2F"],
  ])("the hint says why %s missed its except pattern", async (path, flaw) => {
    const hint = await refused(visit("except").post({}, {}, path), "token-missing");
    for (const words of ['"/hooks/*"', flaw, `"${path}"`]) expect(hint).toContain(words);
    await passes(visit("exactSpellings").post({}, {}, path), "exempt");
  });
}
