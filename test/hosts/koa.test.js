import { bodyParser } from "@koa/bodyparser";
import Koa from "koa";
import koaSession from "koa-session";
import request from "supertest";
import * as adapter from "unforged/koa";
import { forged, honest, tokenFrom } from "unforged/testing";
import { expect, test } from "vitest";
import { plainSession, profiles, respond } from "../conformance/app.js";
import { nodeConformance } from "../conformance/suite.js";
import { byProfile, connectHost } from "./connect.js";

const host = { ...connectHost, answer: (body, ctx) => void Object.assign(ctx, { status: 422, body }) };

async function handler(ctx) {
  if (ctx.path === "/csrf") return adapter.tokenEndpoint()(ctx);
  const session = plainSession(
    () => ctx.session,
    () => Object.assign(ctx, { session: {} }),
  );
  const { status, headers, body } = await respond({
    method: ctx.method,
    url: ctx.url,
    csrf: ctx.csrf,
    session,
    header: (name) => ctx.headers[name],
    chunks: () => ctx.req,
  });
  Object.assign(ctx, { status, body }).set(headers);
}

function listenerFor(list) {
  const app = Object.assign(new Koa({ keys: ["made-up"] }), { silent: true });
  for (const middleware of [koaSession({}, app), ...list, handler]) app.use(middleware);
  return app.callback();
}

nodeConformance("Koa with koa-session", () =>
  byProfile(profiles(adapter, host).map(([name, list]) => [name, listenerFor(list)])),
);

function visit(stack, settings) {
  const app = new Koa(settings);
  for (const middleware of stack) app.use(middleware);
  return request.agent(
    app.use((ctx) => Object.assign(ctx, { body: ctx.request.body?.name ?? ctx.csrf.field() })).callback(),
  );
}
const protect = adapter.protectFromForgery({ logger: false });

test.each([
  ["before", [bodyParser(), protect]],
  ["after", [protect, bodyParser()]],
])("13: a body parser %s the guard", async (_name, stack) => {
  const agent = visit(stack);
  const authenticity_token = tokenFrom((await agent.get("/")).text);
  await agent.post("/").type("form").send({ authenticity_token, name: "Vega" }).expect(200, "Vega");
  await agent
    .post("/")
    .type("form")
    .send({ name: "Vega" })
    .expect(403, /token-missing/);
});

test.each([
  [true, 200],
  [false, 403],
])("2: app.proxy = %s gives %d", async (proxy, status) => {
  const agent = visit([protect], { proxy });
  const token = tokenFrom((await agent.get("/")).text);
  await agent
    .post("/")
    .set({ origin: "http://app.test", "x-forwarded-host": "app.test", "x-csrf-token": token })
    .expect(status);
});

test("31: an override that leaves no trace of the wire's method is still checked", async () => {
  const override = (ctx, next) =>
    Object.assign(ctx, { method: ctx.query._method ?? ctx.request.body._method }) && next();
  const agent = visit([bodyParser(), override, protect]);
  for (const [headers, status] of [
    [forged(), 403],
    [honest(), 200],
  ]) {
    await agent.post("/?_method=GET").set(headers).expect(status);
    await agent.post("/").set(headers).type("form").send({ _method: "GET" }).expect(status);
  }
});

test("35: allowsUpgrade judges by Origin", () => {
  const from = (origin) =>
    protect.allowsUpgrade({ method: "GET", url: "/", headers: { host: "app.test", origin } });
  expect([from("http://app.test"), from("http://evil.test")]).toEqual([true, false]);
});
