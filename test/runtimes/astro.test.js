import { join } from "node:path";
import { forged, honest } from "unforged/testing";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { conformance } from "../conformance/suite.js";
import { CHROMIUM, useBrowser } from "../support/browser.js";
import { expectCheckToPass, unforged } from "../support/cli.js";
import { cookieJar, send, urlencoded } from "../support/net.js";
import { describeWith } from "../support/programs.js";
import { expectSampleToWork, samplesOf } from "../support/samples.js";
import { expectScopeToHold, PRIZE } from "../support/scopes.js";
import { buildAstro } from "./builds.js";
import { expectSampleInBrowser, freshApp, NEWER, NEWER_NODE, TESTS } from "./support.js";

const config = (more = "") => ({
  "package.json": '{ "type": "module" }',
  "astro.config.mjs": `import node from "@astrojs/node";
    export default { output: "server", adapter: node({ mode: "standalone" }), security: { checkOrigin: false }, ${more} };`,
});
const CONFORMANCE = {
  "src/middleware.js": `import { sequence } from "astro:middleware";
    import * as adapter from "unforged/astro";
    import { profiles } from "${TESTS}/conformance/app.js";
    import { contextHost } from "${TESTS}/conformance/fetch-host.js";
    const chains = new Map(profiles(adapter, contextHost).map(([name, list]) => [name, sequence(...list)]));
    export const onRequest = (context, next) => chains.get(context.request.headers.get("x-profile"))(context, next);`,
  "src/pages/csrf.js": 'import { tokenEndpoint } from "unforged/astro";\nexport const GET = tokenEndpoint();',
  "src/pages/[...path].js": `import { respondWithSession } from "${TESTS}/conformance/fetch-host.js";
    export const ALL = ({ request, locals }) => respondWithSession(request, locals.csrf);`,
};
const page = (code, body) =>
  `---\nimport Late from "../Late.astro";\n${code}\n---\n<html><body><h1>Head</h1>${body}</body></html>`;
const ROUTES = {
  "src/middleware.js": `import { sequence } from "astro:middleware";
    import { accessControl } from "unforged/access";
    import { accessRule, protectFromForgery } from "unforged/astro";
    const scope = { only: "/orgs/acme/*" };
    const guard = (options) => protectFromForgery({ logger: false, ...options });
    const strip = ({ url }, next) => (url.pathname.startsWith("/fr/") ? next(url.pathname.slice(3)) : next());
    const access = accessControl({ roles: ({ request }) => request.headers.get("x-role") });
    const chains = {
      default: guard(),
      only: guard(scope),
      except: guard({ except: ["/late", "/again/*"] }),
      scoped: sequence(strip, guard(scope), accessRule(access, "admin", scope)),
    };
    export const onRequest = (context, next) => chains[(!context.isPrerendered && context.request.headers.get("x-profile")) || "default"](context, next);`,
  "src/Late.astro": `---\nawait new Promise((resolve) => setTimeout(resolve, 50));\nlet text;\ntry { text = Astro.locals.csrf.token(); } catch (error) { text = error.message; }\n---\n<p>{text}</p>`,
  "src/pages/late.astro": page('Astro.cookies.set("own", "1");', "<Late />"),
  "src/pages/shared.astro": page(
    'Astro.response.headers.set("cache-control", "public, max-age=60");',
    "<Late />",
  ),
  "src/pages/built.astro": page("export const prerender = true;", "<Late />"),
  "src/pages/orgs/[org]/settings.js": `export const ALL = ({ params }) => new Response(params.org === "acme" ? "${PRIZE}" : "other");`,
  "src/pages/again/[...path].js":
    'export const ALL = (context) => context.rewrite("/" + context.params.path);',
  "src/pages/token.js":
    'export const GET = ({ locals, url }) => new Response(locals.csrf.token({ action: url.searchParams.get("for") }));',
  "src/actions/index.js": `import { defineAction } from "astro:actions";
    export const server = { save: defineAction({ accept: "form", handler: (form) => "Saved " + form.get("name") }) };`,
};
const start = async (name, files) => (await buildAstro(freshApp(join(NEWER, "build", name), files)))();

describeWith({ "Node 22 or later": NEWER_NODE, chromium: CHROMIUM }, "Astro", () => {
  conformance("its middleware", () => start("astro", { ...config(), ...CONFORMANCE }), [
    "null-session",
    "odd-paths",
    "lazy-session",
  ]);

  describe("its ways to a handler", () => {
    let server;
    beforeAll(async () => {
      server = await start("astro-routes", { ...config(), ...ROUTES });
      return server.close;
    });
    const tokenIn = ({ text }) => /[\w-]{86}/.exec(text)?.[0];
    function post(path, headers, fields) {
      const content = urlencoded({ ...fields, name: "Vega" });
      return send(server, {
        method: "POST",
        path,
        body: content.body,
        headers: { ...content.headers, ...headers },
      });
    }

    test("a component that renders late gives a first-time visitor a token that works", async () => {
      const jar = cookieJar();
      const late = jar.keep(await send(server, { path: "/late" }));
      expect([late.headers["cache-control"], jar.values.get("own")]).toEqual(["private", "1"]);
      expect(
        (await post("/late", { cookie: jar.header() }, { authenticity_token: tokenIn(late) })).status,
      ).toBe(200);
    });

    test("on a page for shared caches it is told what to do, whoever the visitor is", async () => {
      const cookie = (await send(server, { path: "/late" })).cookies
        .map((line) => line.split(";")[0])
        .join("; ");
      for (const headers of [{}, { cookie }]) {
        const shared = await send(server, { path: "/shared", headers });
        expect([shared.cookies, shared.headers["cache-control"], tokenIn(shared)]).toEqual([
          [],
          "public, max-age=60",
          undefined,
        ]);
        expect(shared.text).toContain("frontmatter");
      }
    });

    test("a prerendered page has no token", async () => {
      expect((await send(server, { path: "/built" })).text).toContain("<p></p>");
    });

    test("an action reads its form, whose token is good at its page or its own address", async () => {
      for (const path of ["/_actions/save", "/late?_action=save", "/again/late"]) {
        const form = await send(server, { path: `/token?for=${encodeURIComponent(path)}` });
        const cookie = form.cookies[0].split(";")[0];
        const saved = await post(path, { cookie }, { authenticity_token: form.text });
        expect([path, saved.status, (await post(path, { cookie })).status]).toEqual([path, 200, 403]);
        if (path === "/_actions/save") expect(saved.text).toContain("Saved Vega");
      }
    });

    test.each(["only", "except"])("under `%s`, a page's path does not confine an action", async (profile) => {
      const statusAt = async (path, headers) =>
        (await post(path, { ...headers, "x-profile": profile })).status;
      for (const path of ["/late?_action=save", "/_actions/save", "/again/orgs/acme/settings"]) {
        expect([path, await statusAt(path, forged()), await statusAt(path, honest())]).toEqual([
          path,
          403,
          200,
        ]);
      }
      expect(await statusAt("/late", forged())).toBe(200);
    });

    test("no spelling or rewrite reaches a handler under `only` unchecked", async () => {
      const known = ["/fr/orgs/acme/settings", "/again/orgs/acme/settings"];
      await expectScopeToHold(server, ["/orgs/acme/settings", ...known], {
        known,
        headers: { "x-profile": "scoped" },
      });
      expect((await post("/fr/orgs/other/settings", { ...forged(), "x-profile": "scoped" })).status).toBe(
        200,
      );
    }, 120_000);
  });

  test("an app that `init` has protected passes `check`, with Astro's own check still on", {
    timeout: 120_000,
  }, async () => {
    const cwd = freshApp(join(NEWER, "build/astro-init"), {
      "package.json": '{ "type": "module", "dependencies": { "astro": "^7.0.0" } }',
      "astro.config.mjs": config()["astro.config.mjs"].replace("security: { checkOrigin: false },", ""),
      "src/pages/index.astro": "<h1>Home</h1>",
    });
    expect(unforged(cwd, "init", "--write").status).toBe(0);
    const server = await (await buildAstro(cwd))();
    onTestFinished(server.close);
    await expectCheckToPass(server);
  });

  describe("the sample in docs/frameworks/astro.md", () => {
    const newVisitor = useBrowser();
    let server;
    beforeAll(async () => {
      server = await start("astro-sample", { ...config(), ...samplesOf("astro") });
      return server.close;
    });
    test.each(["127.0.0.1", "app.test"])("works on %s", async (host) =>
      expectSampleInBrowser(await newVisitor(), `http://${host}:${server.port}`),
    );
    test("passes by token and by header", () => expectSampleToWork(server));
    test("passes `unforged check`", () => expectCheckToPass(server, "--page", "/"));
  });
});
