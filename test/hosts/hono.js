import { MemoryStore, sessionMiddleware } from "hono-sessions";
import * as adapter from "unforged/hono";
import { profiles, respondToFetch } from "../conformance/app.js";

const host = {
  header: (c, name) => c.req.header(name),
  path: (c) => c.req.path,
  answer: (text, c) => c.text(text, 422),
  sessionOptions: { session: (c) => c.get("session") },
};

function appFor(Hono, [name, list]) {
  const app = new Hono();
  if (/^(?:session|resetSession|nullWithSession)$/.test(name))
    app.use("*", sessionMiddleware({ store: new MemoryStore() }));
  app.use("*", ...list).get("/csrf", adapter.tokenEndpoint());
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
    return c.newResponse(response.body, response.status, Object.fromEntries(response.headers));
  });
  return [name, app];
}

export function honoApp(Hono) {
  const apps = new Map(profiles(adapter, host).map((profile) => appFor(Hono, profile)));
  return (request) => apps.get(request.headers.get("x-profile")).fetch(request);
}
