import cookie from "@fastify/cookie";
import formbody from "@fastify/formbody";
import fastifyMultipart from "@fastify/multipart";
import secureSession from "@fastify/secure-session";
import session from "@fastify/session";
import Fastify from "fastify";
import * as adapter from "unforged/fastify";
import { forged, honest, tokenFrom } from "unforged/testing";
import { expect, onTestFinished, test } from "vitest";
import { nodeConformance } from "../conformance/suite.js";
import { multipart, send, urlencoded } from "../support/net.js";
import { fastifyListener } from "./fastify.js";

const SESSIONS = {
  "@fastify/session": (app) =>
    app.register(cookie).register(session, {
      secret: "made-up-".repeat(4),
      saveUninitialized: false,
      cookie: { secure: false },
    }),
  "@fastify/secure-session": (app) => app.register(secureSession, { key: Buffer.alloc(32, 1) }),
};

for (const [name, withSession] of Object.entries(SESSIONS)) {
  nodeConformance(`Fastify with ${name}`, () => fastifyListener(() => withSession(Fastify())));
}

async function start(settings) {
  const app = Fastify(settings);
  onTestFinished(() => app.close());
  app
    .register(formbody)
    .register(fastifyMultipart, { limits: { fileSize: 9 << 20 } })
    .register(adapter.protectFromForgery, { logger: false });
  app.get("/", (request) => request.csrf.field());
  app.post("/", async (request) =>
    request.isMultipart() ? (await (await request.file()).toBuffer()).length : request.body,
  );
  app.post("/hook", { config: { csrf: false } }, (request) => request.csrf.verdict);
  app.register(async (child) => child.post("/", () => "ran"), { prefix: "/child" });
  await app.listen({ host: "127.0.0.1", port: 0 });
  const server = { port: app.server.address().port };
  const page = await send(server);
  const post = ({ headers, body }, path) =>
    send(server, {
      method: "POST",
      path,
      body,
      headers: { cookie: page.cookies[0].split(";")[0], ...headers },
    });
  return { app, post, authenticity_token: tokenFrom(page.text) };
}

test("formbody, multipart and JSON get the whole body", async () => {
  const { post, authenticity_token } = await start();
  expect((await post(urlencoded({ authenticity_token, name: "é" }))).json().name).toBe("é");
  expect((await post(multipart({ authenticity_token, photo: Buffer.alloc(5 << 20) }))).json()).toBe(5 << 20);
  expect(
    (
      await post({
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ authenticity_token, a: 1 }),
      })
    ).json().a,
  ).toBe(1);
  expect((await post(urlencoded({ name: "é" }))).json()).toMatchObject({
    statusCode: 403,
    code: "EBADCSRFTOKEN",
  });
});

test("child plugins are covered, a route can opt out, and inject works", async () => {
  const { app } = await start();
  const inject = (url, headers) => app.inject({ method: "POST", url, headers });
  expect([
    (await inject("/child", forged())).statusCode,
    (await inject("/child", honest())).statusCode,
  ]).toEqual([403, 200]);
  expect((await inject("/hook", forged())).json()).toEqual({ ok: true, by: "exempt" });
  const page = await app.inject("/");
  const { headers, body } = urlencoded({ authenticity_token: tokenFrom(page.body), a: "1" });
  expect(
    (
      await app.inject({ method: "POST", url: "/", headers, body, cookies: { csrf: page.cookies[0].value } })
    ).json().a,
  ).toBe("1");
});

test.each([
  [true, 200],
  ["10.0.0.1", 403],
  [false, 403],
])("2: Fastify's trustProxy: %s gives %d", async (trustProxy, status) => {
  const { post, authenticity_token } = await start({ trustProxy });
  const headers = {
    origin: "http://app.test",
    "x-forwarded-host": "app.test",
    "x-csrf-token": authenticity_token,
  };
  expect((await post({ headers }, "/child")).status).toBe(status);
});

test("misuse fails at start-up", async () => {
  await expect(Fastify().register(adapter.protectFromForgery, { mode: "x" }).ready()).rejects.toThrow(
    /"mode" must be/,
  );
  expect(() => adapter.protectFromForgery({})).toThrow("app.register(protectFromForgery, options)");
});
