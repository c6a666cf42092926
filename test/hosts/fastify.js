import * as adapter from "unforged/fastify";
import { profiles, respond } from "../conformance/app.js";
import { byProfile, connectHost } from "./connect.js";

const host = {
  ...connectHost,
  guard: (options) => options,
  answer: (text, _request, reply) => void reply.code(422).send(text),
};

async function handler(request, reply) {
  const { method, url, csrf } = request;
  const session = {
    get: (key) => request.session.get(key),
    set: (key, value) => request.session.set(key, value),
    regenerate: () => request.session.regenerate(),
  };
  const { status, headers, body } = await respond({
    method,
    url,
    csrf,
    session,
    header: (name) => request.headers[name],
    chunks: () => request.raw,
  });
  return reply.code(status).headers(headers).send(body);
}

export async function fastifyListener(createApp) {
  async function listenerFor([profile, list]) {
    const app = createApp();
    for (const step of list) {
      if (typeof step === "function") app.addHook("onRequest", step);
      else await app.register(adapter.protectFromForgery, step);
    }
    app.removeAllContentTypeParsers();
    app.addContentTypeParser("*", (_request, _payload, done) => done());
    await app.get("/csrf", adapter.tokenEndpoint()).all("/*", handler).ready();
    return [profile, app.routing];
  }
  return byProfile(await Promise.all(profiles(adapter, host).map(listenerFor)));
}
