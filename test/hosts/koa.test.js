import { bodyParser } from "@koa/bodyparser";
import Koa from "koa";
import request from "supertest";
import * as adapter from "unforged/koa";
import { forged, honest, tokenFrom } from "unforged/testing";
import { expect, test } from "vitest";
import { nodeConformance } from "../conformance/suite.js";
import { koaListener } from "./koa.js";

nodeConformance("Koa with koa-session", () => koaListener(Koa));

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
