// What real apps put beside the guard: template engines, Passport, proxies and front ends on other hosts.
import { join } from "node:path";
import { inspect } from "node:util";
import ejs from "ejs";
import express from "express";
import Handlebars from "handlebars";
import { Liquid } from "liquidjs";
import nunjucks from "nunjucks";
import { Passport } from "passport";
import pug from "pug";
import { cookieStore, sessionStore } from "unforged";
import { protectFromForgery, tokenEndpoint } from "unforged/express";
import { forged, honest, tokenFrom } from "unforged/testing";
import { generateSecret, verifyToken } from "unforged/tokens";
import { createServer as createVite } from "vite";
import { expect, onTestFinished, test, vi } from "vitest";
import { SESSIONS } from "../hosts/connect.js";
import { CHROMIUM, submit, useBrowser } from "../support/browser.js";
import { holding, judge } from "../support/judge.js";
import { cookieJar, freePort, send, serve } from "../support/net.js";
import { describeWith, ROOT } from "../support/programs.js";
import { HERE } from "./support.js";

const secret = generateSecret();
const guard = (options) => protectFromForgery({ logger: false, ...options });
const handlebars = (text) => (data) => Handlebars.compile(text)(data);

test.each([
  ["Handlebars", handlebars("{{{csrf.field}}}"), true],
  ["Handlebars, in a block", handlebars("{{#with csrf}}{{{field}}}{{/with}}"), true],
  ["Handlebars, for one form", handlebars('{{{csrf.field action="/notes"}}}'), false],
  ["EJS", (data) => ejs.render('<%- csrf.field({ action: "/notes" }) %>', data), false],
  ["Pug", (data) => pug.render("!= csrf.field()", data), true],
  ["Nunjucks", (data) => nunjucks.renderString('{{ csrf.field(action="/notes") | safe }}', data), false],
  ["Liquid", (data) => new Liquid().parseAndRenderSync("{{ csrf.field }}", data), true],
  ["a spread copy", ({ csrf }) => ({ ...csrf }).field(), true],
])("the helper gives a field in %s", async (_name, render, isGlobal) => {
  const { csrf } = await judge({ store: holding(secret) }, "https://app.test/");
  const token = tokenFrom(render({ csrf }));
  expect([
    verifyToken(secret, token, { path: "/notes", method: "post" }),
    verifyToken(secret, token),
  ]).toEqual([true, isGlobal]);
  expect(inspect({ ...csrf }, { depth: 9, showHidden: true })).not.toContain(secret);
});

const withForm = (app) =>
  app.get("/", (req, res) => res.send(req.csrf.token())).post("/", (_req, res) => res.send("Saved"));

test("a host that forwards only the cookie named __session", async () => {
  const server = await serve(withForm(express().use(guard({ store: cookieStore({ name: "__session" }) }))));
  const page = await send(server);
  const statusWith = async (cookie) =>
    (await send(server, { method: "POST", headers: { cookie, "x-csrf-token": page.text } })).status;
  expect([
    await statusWith(/^__session=[^;]+/.exec(page.cookies[0])[0]),
    await statusWith(undefined),
  ]).toEqual([200, 403]);
});

test("Vite's dev proxy, which changes Host", async () => {
  const app = await serve(withForm(express().use(guard())));
  const port = await freePort();
  const server = {
    host: "127.0.0.1",
    port,
    ws: false,
    watch: null,
    proxy: { "/": { target: app.url, changeOrigin: true } },
  };
  const vite = await (
    await createVite({
      root: join(HERE, "build"),
      configFile: false,
      logLevel: "silent",
      optimizeDeps: { noDiscovery: true },
      server,
    })
  ).listen();
  onTestFinished(() => vite.close());
  const statusWith = async (headers) => (await send({ port }, { method: "POST", headers })).status;
  expect([
    await statusWith({ ...honest(), origin: `http://127.0.0.1:${port}` }),
    await statusWith(forged()),
  ]).toEqual([200, 403]);
});

test("Passport's login regenerates the session, and a token made after it works", async () => {
  const passport = new Passport();
  passport.serializeUser((user, done) => done(null, user));
  passport.deserializeUser((user, done) => done(null, user));
  const app = express().use(
    SESSIONS["express-session"](),
    guard({ store: sessionStore() }),
    passport.session(),
  );
  app.post("/login", (req, res) => req.login("amelia", () => res.send(req.csrf.token())));
  const server = await serve(withForm(app));
  const jar = cookieJar();
  const post = async (path, token) =>
    jar.keep(
      await send(server, { method: "POST", path, headers: { cookie: jar.header(), "x-csrf-token": token } }),
    );
  const old = jar.keep(await send(server)).text;
  const fresh = (await post("/login", old)).text;
  expect([(await post("/", old)).status, (await post("/", fresh)).status]).toEqual([403, 200]);
});

describeWith({ chromium: CHROMIUM }, "in Chromium", () => {
  const newVisitor = useBrowser();

  test("sendBeacon and CSP reports pass from the app's own page", async () => {
    const received = [];
    const app = express().use(guard());
    app.get("/", (_req, res) =>
      res
        .set("content-security-policy", "img-src 'none'; report-uri /report")
        .send('<img src="/a.png"><script>navigator.sendBeacon("/beacon", "a")</script>'),
    );
    const server = await serve(
      app.post("/:kind", (req, res) => res.send(String(received.push(req.params.kind)))),
      "https",
    );
    await (await newVisitor()).goto(`https://app.test:${server.port}`);
    await vi.waitFor(() => expect([...new Set(received)].sort()).toEqual(["beacon", "report"]), 10_000);
  });

  test("axios on www posts to the API's host with the XSRF-TOKEN cookie, and a sibling gets no token", async () => {
    const front = await serve(
      express()
        .get("/axios.js", (_req, res) => res.sendFile("node_modules/axios/dist/axios.min.js", { root: ROOT }))
        .use((_req, res) => res.send('<script src="/axios.js"></script>')),
      "https",
    );
    const www = `https://www.app.test:${front.port}`;
    const api = express().use((req, res, next) => {
      res.set({
        "access-control-allow-origin": req.headers.origin,
        "access-control-allow-credentials": "true",
        "access-control-allow-headers": "x-xsrf-token",
      });
      return req.method === "OPTIONS" ? res.end() : next();
    });
    api.use(
      guard({
        mode: "token",
        trustedOrigins: www,
        xsrfCookie: true,
        store: cookieStore({ domain: "app.test" }),
      }),
    );
    api
      .get("/csrf", tokenEndpoint({ trustedOrigins: true }))
      .get("/own", tokenEndpoint())
      .post("/", (_req, res) => res.send("Saved"));
    const baseURL = `https://api.app.test:${(await serve(api, "https")).port}`;
    const page = await newVisitor();
    async function statusesFrom(origin) {
      await page.goto(origin);
      return page.evaluate(async (url) => {
        const client = window.axios.create({
          baseURL: url,
          withCredentials: true,
          withXSRFToken: true,
          validateStatus: null,
        });
        return [
          await client.post("/"),
          await client.get("/own"),
          await client.get("/csrf"),
          await client.post("/"),
        ].map(({ status }) => status);
      }, baseURL);
    }
    expect(await statusesFrom(www)).toEqual([403, 403, 200, 200]);
    expect(await statusesFrom(www.replace("www", "blog"))).toEqual([403, 403, 403, 403]);
  });

  test("a form in another site's frame passes by token with a partitioned cookie", async () => {
    const app = express().use(
      guard({ mode: "token", store: cookieStore({ sameSite: "none", partitioned: true }) }),
    );
    app.get("/", (req, res) => res.send(`<form method="post">${req.csrf.field()}<button>Go</button></form>`));
    const { port } = await serve(
      app.post("/", (_req, res) => res.send("Saved")),
      "https",
    );
    const host = await serve(
      express().use((_req, res) => res.send(`<iframe src="https://app.test:${port}"></iframe>`)),
      "https",
    );
    const page = await newVisitor();
    await page.goto(`https://host.test:${host.port}`);
    expect((await submit(page.frames()[1])).status()).toBe(200);
    expect(await page.context().cookies()).toMatchObject([
      { name: "__Host-csrf", partitionKey: "https://host.test" },
    ]);
  });
});
