// Next.js's Pages Router, with locales and a base path.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { forged, honest } from "unforged/testing";
import { beforeAll, expect, test } from "vitest";
import { cookieJar, send } from "../support/net.js";
import { writeFiles } from "../support/samples.js";
import { expectScopeToHold, PRIZE } from "../support/scopes.js";
import { buildNext } from "./next-app.js";
import { HERE } from "./support.js";

const page = (code) =>
  `import { getCsrf } from "unforged/next";\n${code}\nexport default ({ text }) => <p>{text}</p>;`;
const dynamic = (code) => page(`export async function getServerSideProps(context) { ${code} }`);
const SHARED =
  'context.res.setHeader("Cache-Control", "public, s-maxage=60"); context.res.setHeader("CDN-Cache-Control", "max-age=60");';
const FILES = {
  "proxy.js": `import { NextResponse } from "next/server";
    import { accessControl } from "unforged/access";
    import { accessRule, protectFromForgery } from "unforged/next";
    const scope = { only: "/admin/*" };
    const access = accessControl({ roles: (request) => request.headers.get("x-role") });
    const pass = NextResponse.next();
    const proxies = {
      default: protectFromForgery({ logger: false }),
      lazy: protectFromForgery({ logger: false, lazySecret: true }),
      scoped: protectFromForgery({ ...scope, logger: false }, accessRule(access, "admin", scope)),
      reused: protectFromForgery({}, () => pass),
      echo: protectFromForgery({}, (request) => NextResponse.next({ headers: request.headers })),
    };
    export const proxy = (request) => proxies[request.headers.get("x-profile") ?? "default"](request);`,
  "pages/admin/keys.jsx": dynamic(`return { props: { text: "${PRIZE}" } };`),
  "pages/cookies.jsx": dynamic("return { props: { text: context.req.headers.cookie } };"),
  "pages/shared.jsx": dynamic(`${SHARED} return { props: {} };`),
  "pages/form.jsx": dynamic(
    `const text = (await getCsrf(context)).token(); ${SHARED} return { props: { text } };`,
  ),
  "pages/forgot.jsx": dynamic("return { props: { text: await getCsrf().catch(String) } };"),
  "pages/static.jsx": page("export const getStaticProps = () => ({ props: {}, revalidate: 60 });"),
  "pages/api/reset.js": `import { getCsrf } from "unforged/next";
    export default async (req, res) => { const csrf = await getCsrf({ req, res }); csrf.reset(); res.send(csrf.token()); };`,
};
const folder = join(HERE, "build/next-pages");
const LOAD = { accept: "text/html", "sec-fetch-site": "none", "sec-fetch-dest": "document" };
let server;
const load = (path, headers) => send(server, { path: `/base${path}`, headers: { ...LOAD, ...headers } });
const post = async (path, headers) =>
  (await send(server, { method: "POST", path: `/base${path}`, headers })).status;
const tokenIn = ({ text }) => /[\w-]{86}/.exec(text)[0];

beforeAll(async () => {
  const config = { basePath: "/base", i18n: { locales: ["en", "fr"], defaultLocale: "en" } };
  server = await (await buildNext(writeFiles(folder, FILES), config))();
  return server.close;
});

test("`only` holds in every locale, and for a page's data", async () => {
  const data = `/base/_next/data/${readFileSync(join(folder, ".next/BUILD_ID"), "utf8")}`;
  const known = [
    "/base/fr/admin/keys",
    "/base/FR/admin/keys",
    `${data}/fr/admin/keys.json`,
    `${data}/en/admin/keys.json`,
  ];
  await expectScopeToHold(server, ["/base/admin/keys", known[0], known[2]], {
    count: 600,
    known,
    headers: { "x-profile": "scoped" },
  });
  expect(await post("/fr/shared", { ...forged(), "x-profile": "scoped" })).toBe(200);
}, 120_000);

test("a response that the proxy reuses gives no visitor another's cookies", async () => {
  for (const cookie of ["user=a", "user=b"])
    expect((await load("/cookies", { cookie, "x-profile": "reused" })).text).toContain(cookie);
});

test("the secret reaches the browser in its cookie only", async () => {
  const first = await load("/cookies", { cookie: "a=1", "x-profile": "echo" });
  const cookie = first.cookies[0].split(";")[0];
  for (const { headers } of [first, await load("/shared", { cookie, "x-profile": "echo" })]) {
    expect(JSON.stringify({ ...headers, "set-cookie": undefined })).not.toContain(cookie.slice(5));
  }
});

test("no cache may reuse a first visit's cookie, though the page calls itself public", async () => {
  const first = await load("/shared");
  expect([first.cookies.length, first.headers.vary.split(/, */)]).toEqual([1, expect.arrayContaining(["*"])]);
  const later = await load("/shared", { cookie: first.cookies[0].split(";")[0] });
  expect([later.cookies, later.headers["cache-control"]]).toEqual([[], "public, s-maxage=60"]);
  expect(later.headers.vary).not.toContain("*");
});

test("with lazySecret, a page without a token keeps its caching and gets no cookie", async () => {
  for (const path of ["/static", "/shared"]) {
    const { cookies, headers } = await load(path, { "x-profile": "lazy" });
    expect([cookies, headers["cache-control"]]).toEqual([[], expect.stringContaining("s-maxage=60")]);
  }
  expect((await load("/static")).headers["cache-control"]).toContain("no-store");
});

test.each(["default", "lazy"])(
  "getCsrf(context) gives a token that works, on a private page (%s)",
  async (profile) => {
    const jar = cookieJar();
    for (const _visit of ["first", "later"]) {
      const form = jar.keep(await load("/form", { "x-profile": profile, cookie: jar.header() }));
      expect([form.headers["cache-control"], form.headers["cdn-cache-control"]].join()).not.toMatch(
        /public|max-age=60/,
      );
      expect(await post("/shared", { cookie: jar.header(), "x-csrf-token": tokenIn(form) })).toBe(200);
    }
  },
);

test("reset() in an API route ends the earlier tokens", async () => {
  const jar = cookieJar();
  const old = tokenIn(jar.keep(await load("/form")));
  const fresh = tokenIn(
    jar.keep(
      await send(server, {
        method: "POST",
        path: "/base/api/reset",
        headers: { ...honest(), cookie: jar.header() },
      }),
    ),
  );
  const statusWith = (token) => post("/shared", { cookie: jar.header(), "x-csrf-token": token });
  expect([await statusWith(old), await statusWith(fresh)]).toEqual([403, 200]);
});

test("getCsrf() without the context says what to pass", async () => {
  expect((await load("/forgot")).text).toMatch(/unforged: .*Pages Router.*getCsrf\(context\)/);
});
