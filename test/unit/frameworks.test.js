// Rewrites and late answers, in each framework's own way of doing them.
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import Fastify from "fastify";
import { Hono } from "hono";
import Koa from "koa";
import { accessControl } from "unforged/access";
import * as forExpress from "unforged/express";
import * as forFastify from "unforged/fastify";
import * as forHono from "unforged/hono";
import * as forKoa from "unforged/koa";
import * as forKit from "unforged/sveltekit";
import { forged, honest } from "unforged/testing";
import { describe, expect, test } from "vitest";
import { send, serve } from "../support/net.js";

const post = (server, headers, path = "/") => send(server, { method: "POST", path, headers });
const withoutLocale = (path) => path.replace(/^\/en\//, "/");
const guard = { only: ["/admin/*", "/pay"], logger: false };
const ruleOf = (adapter) =>
  adapter.accessRule(
    accessControl({ roles: (request) => request.headers?.["x-role"] ?? request.req?.header?.("x-role") }),
    "admin",
    { only: guard.only },
  );

async function fastifyListener(settings, options, setUp) {
  const app = Fastify(settings).register(forFastify.protectFromForgery, options);
  setUp(app);
  await app.ready();
  return app.routing;
}

const REWRITING = {
  Express: () =>
    express().use(
      (req, _res, next) => next(void Object.assign(req, { url: withoutLocale(req.url) })),
      forExpress.protectFromForgery(guard),
      ruleOf(forExpress),
      (_req, res) => res.end(),
    ),
  Fastify: () =>
    fastifyListener({ rewriteUrl: (req) => withoutLocale(req.url) }, guard, (app) =>
      app.addHook("onRequest", ruleOf(forFastify)).post("/*", () => "ok"),
    ),
  Koa: () =>
    new Koa()
      .use((ctx, next) => next(Object.assign(ctx, { path: withoutLocale(ctx.path) })))
      .use(forKoa.protectFromForgery(guard))
      .use(ruleOf(forKoa))
      .use((ctx) => Object.assign(ctx, { body: "ok" }))
      .callback(),
  Hono: () =>
    getRequestListener(
      new Hono({ getPath: ({ url }) => withoutLocale(decodeURI(new URL(url).pathname)) })
        .use(forHono.protectFromForgery(guard), ruleOf(forHono))
        .post("*", (c) => c.text("ok")).fetch,
      { overrideGlobalObjects: false },
    ),
};

test.each(Object.keys(REWRITING))(
  "%s: `only` covers a path that a rewrite or a semicolon leads to",
  async (name) => {
    const server = await serve(await REWRITING[name]());
    const admin = { "x-role": "admin" };
    const statusesAt = (path) =>
      Promise.all(
        [{ ...forged(), ...admin }, honest(), { ...honest(), ...admin }].map(
          async (headers) => (await post(server, headers, path)).status,
        ),
      );
    for (const path of ["/en/admin/x", "/pay;a/b", "/en/pay;/x"])
      expect(await statusesAt(path)).toEqual([403, 401, 200]);
    expect(await statusesAt("/en/caf%C3%A9%20x")).toEqual([200, 200, 200]);
  },
);

test("SvelteKit: `only` covers the route that `reroute` chose", async () => {
  const hooks = [
    forKit.protectFromForgery(guard),
    forKit.accessRule(accessControl({ roles: () => null }), "admin", { only: guard.only }),
  ];
  const statusesAt = (id) =>
    Promise.all(
      hooks.map(async (handle) => {
        const request = new Request("https://app.test/de/verwaltung/1", {
          method: "POST",
          headers: forged(),
        });
        return (
          await handle({ event: { request, locals: {}, route: { id } }, resolve: () => new Response() })
        ).status;
      }),
    );
  expect(await statusesAt("/(app)/admin/[id]")).toEqual([403, 401]);
  expect(await statusesAt("/(app)")).toEqual([200, 200]);
});

describe("an onFailure that is slow to send", () => {
  const expressApp = (onFailure) =>
    express()
      .set(
        "view",
        class {
          path = "expired";
          render = (_data, done) => setTimeout(done, 20, null, "Expired");
        },
      )
      .use(forExpress.protectFromForgery({ onFailure, logger: false }), (_req, res) => res.send("Saved"));
  const fastifyApp = (onFailure) =>
    fastifyListener({}, { onFailure, logger: false }, (app) =>
      app.addHook("onSend", () => sleep(20)).post("/", () => "Saved"),
    );

  test.each([
    ["Express's render", expressApp, (_error, _req, res) => res.status(422).render("expired"), 422],
    [
      "Express's sendFile",
      expressApp,
      (_error, _req, res) => res.status(422).sendFile("LICENSE", { root: "." }),
      422,
    ],
    [
      "Fastify's onSend hooks",
      fastifyApp,
      (_error, _request, reply) => void reply.code(422).send("Expired"),
      422,
    ],
    [
      "a timer on Express, too late",
      expressApp,
      (_error, _req, res) => void setTimeout(() => res.send("Late"), 20),
      403,
    ],
    [
      "a timer on Fastify, too late",
      fastifyApp,
      (_error, _request, reply) => void setTimeout(() => reply.send("Late"), 10),
      403,
    ],
  ])("by %s crashes nothing", async (_name, appWith, onFailure, status) => {
    const server = await serve(await appWith(onFailure));
    expect((await post(server, forged())).status).toBe(status);
    // Vitest fails the run on an uncaught error, once the late answer has had its time.
    await sleep(60);
    expect((await post(server, honest())).text).toBe("Saved");
  });
});

test.each([
  ["a 404 that it sets", undefined, 404, 404],
  ["not a status from before it", 200, undefined, 403],
])("on Koa, onFailure's answer is %s", async (_name, before, set, status) => {
  const setStatus = (ctx, value) => value && Object.assign(ctx, { status: value });
  const app = new Koa()
    .use((ctx, next) => next(setStatus(ctx, before)))
    .use(forKoa.protectFromForgery({ logger: false, onFailure: (_error, ctx) => setStatus(ctx, set) }))
    .use((ctx) => setStatus(ctx, 201));
  const server = await serve(app.callback());
  expect([(await post(server, forged())).status, (await post(server, honest())).status]).toEqual([
    status,
    201,
  ]);
});

test("a function that is mounted without being called says so", () => {
  expect(() => forKoa.protectFromForgery({ req: {} })).toThrow("app.use(protectFromForgery())");
  expect(() => forExpress.tokenEndpoint({}, {})).toThrow("tokenEndpoint())");
});
