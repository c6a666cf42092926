import koaSession from "koa-session";
import * as adapter from "unforged/koa";
import { plainSession, profiles, respond } from "../conformance/app.js";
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

export function koaListener(Koa) {
  function listenerFor(list) {
    const app = Object.assign(new Koa(), { keys: ["made-up"], silent: true });
    for (const middleware of [koaSession({}, app), ...list, handler]) app.use(middleware);
    return app.callback();
  }
  return byProfile(profiles(adapter, host).map(([name, list]) => [name, listenerFor(list)]));
}
