import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { MemoryStore, sessionMiddleware } from "hono-sessions";
import * as adapter from "unforged/hono";
import { tokenFrom } from "unforged/testing";
import { expect, test } from "vitest";
import { profiles, respondToFetch } from "../conformance/app.js";
import { nodeConformance } from "../conformance/suite.js";

const host = {
  header: (c, name) => c.req.header(name),
  path: (c) => c.req.path,
  answer: (text, c) => c.text(text, 422),
  sessionOptions: { session: (c) => c.get("session") },
};

function appFor([name, list]) {
  const app = new Hono();
  if (/^(?:session|resetSession|nullWithSession)$/.test(name))
    app.use(sessionMiddleware({ store: new MemoryStore() }));
  app.use(...list).get("/csrf", adapter.tokenEndpoint());
  // Hono's own handler prints each error that a store throws.
  if (/Fails|Rejects|Hangs|undeclared|skip/.test(name))
    app.onError((error, c) => error.getResponse?.() ?? c.text("failed", 500));
  app.all("*", async (c) => {
    const session = c.get("session");
    const response = await respondToFetch(c.req.raw, c.var.csrf, {
      get: (key) => session.get(key),
      set: (key, value) => session.set(key, value),
      regenerate: () => session.forget("_csrf_token"),
    });
    return c.newResponse(response.body, response);
  });
  return [name, app];
}

const apps = new Map(profiles(adapter, host).map(appFor));
const dispatch = (request) => apps.get(request.headers.get("x-profile")).fetch(request);

// With overrideGlobalObjects, the default, the server swaps in its own Request and Response for good. So that runs last.
for (const overrideGlobalObjects of [false, true]) {
  const title = `Hono with hono-sessions, on ${overrideGlobalObjects ? "its own" : "Node's"} Request`;
  nodeConformance(title, () => getRequestListener(dispatch, { overrideGlobalObjects }), [
    "lazy-session",
    "odd-paths",
  ]);
}

test.each(["parseBody", "formData", "text"])(
  "13: a body that earlier middleware read with %s",
  async (read) => {
    const app = new Hono().use(
      (c, next) => c.req[read]().then(next, next),
      adapter.protectFromForgery({ logger: false }),
    );
    app
      .onError((error, c) => c.html(error.reason + c.var.csrf.field(), error.status))
      .post("/", async (c) => c.text((await c.req.parseBody()).name));
    const post = (fields, headers) =>
      app.request("/", { method: "POST", headers, body: new URLSearchParams(fields) });
    const refusal = await post({ name: "Vega" });
    const page = await refusal.text();
    expect([refusal.status, page]).toEqual([403, expect.stringMatching(/^token-missing/)]);
    const cookie = refusal.headers.get("set-cookie").split(";")[0];
    expect(await (await post({ authenticity_token: tokenFrom(page), name: "Vega" }, { cookie })).text()).toBe(
      "Vega",
    );
  },
);
