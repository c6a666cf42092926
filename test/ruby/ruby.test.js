// Forms cross between Node and live Ruby apps, in both directions.
import { spawnSync } from "node:child_process";
import express from "express";
import { sessionStore } from "unforged";
import { protectFromForgery } from "unforged/express";
import { railsCookies, railsSessionStore } from "unforged/rails";
import { tokenFrom } from "unforged/testing";
import { beforeAll, expect, test } from "vitest";
import { cookieJar, freePort, send, serve, urlencoded } from "../support/net.js";
import { describeWith, startProcess } from "../support/programs.js";

const hasGem = (name) => spawnSync("ruby", ["-e", `gem "${name}"; gem "webrick"`]).status === 0;
const KEY = { secretKeyBase: "made-up", digest: "sha1" };

function useRuby(file) {
  const ruby = {};
  beforeAll(async () => {
    Object.assign(
      ruby,
      await startProcess("ruby", [file], {
        port: await freePort(),
        env: { SECRET_KEY_BASE: KEY.secretKeyBase },
      }),
    );
    return ruby.close;
  });
  return ruby;
}

function nodeApp(options, ...before) {
  const app = express()
    .set("env", "test")
    .use(...before, protectFromForgery({ logger: false, ...options }));
  app.get("/form", (req, res) =>
    res.send(`${req.csrf.metaTags()}<form action="/planes">${req.csrf.field({ action: "/planes" })}</form>`),
  );
  app.get("/reset", (req, res) => res.send(req.csrf.reset()));
  return serve(app.use((_req, res) => res.send("ok")));
}

function visitor() {
  const jar = cookieJar();
  const ask = async (server, { headers, ...rest }) =>
    jar.keep(await send(server, { ...rest, headers: { ...headers, cookie: jar.header() } }));
  return {
    jar,
    get: (server, path) => ask(server, { path }),
    post: async (server, path, fields) =>
      (await ask(server, { method: "POST", path, ...urlencoded(fields) })).text === "ok",
  };
}

/** Every form of both sides posts to both sides, and to no other form or session. */
async function expectFormsToCross(sides, startSession) {
  const [one, other] = [visitor(), visitor()];
  for (const each of [one, other]) await startSession(each);
  for (const renderer of sides) {
    const html = (await one.get(renderer, "/form")).text;
    const [global, perForm] = [tokenFrom(html), tokenFrom(html, { action: "/planes" })];
    for (const receiver of sides) {
      const passes = (who, path, authenticity_token) => who.post(receiver, path, { authenticity_token });
      expect([
        await passes(one, "/planes", global),
        await passes(one, "/trains", global),
        await passes(one, "/planes", perForm),
      ]).toEqual([true, true, true]);
      expect([
        await passes(one, "/trains", perForm),
        await passes(other, "/planes", global),
        await passes(other, "/planes", perForm),
      ]).toEqual([false, false, false]);
    }
  }
}

describeWith({ "Ruby with Rails": hasGem("railties") }, "beside Rails", () => {
  const rails = useRuby("test/ruby/rails_app.rb");
  const start = () => nodeApp({ store: railsSessionStore({ ...KEY, cookie: "_peer_session" }) });

  test.each(["Rails", "Node"])("forms cross when %s made the session", async (maker) => {
    const node = await start();
    await expectFormsToCross([node, rails], (each) => each.get(maker === "Node" ? node : rails, "/form"));
  });

  test("Rails reads a session whole after Node resets its secret", async () => {
    const one = visitor();
    one.jar.values.set(
      "_peer_session",
      railsCookies(KEY).write("_peer_session", {
        session_id: "a".repeat(32),
        id: 2n ** 64n + 1n,
        name: "Zoë <✈>",
      }),
    );
    const old = (await one.get(rails, "/token")).json().global;
    const session = async () => (await one.get(rails, "/session")).text.replace(/,"_csrf_token":"[^"]+"/, "");
    const before = await session();
    await one.get(await start(), "/reset");
    expect([before, await session()]).toEqual([expect.stringContaining('"id":18446744073709551617'), before]);
    expect(await one.post(rails, "/planes", { authenticity_token: old })).toBe(false);
  });
});

describeWith({ "Ruby with rack-protection": hasGem("rack-protection") }, "beside Rack", () => {
  const rack = useRuby("test/ruby/rack_app.rb");

  /** Stands in for a session database that both sides use: Node loads the session from Rack's memory. */
  async function shareSession(req, _res, next) {
    req.session = req.headers.cookie
      ? (await send(rack, { path: "/session", headers: { cookie: req.headers.cookie } })).json()
      : {};
    next();
  }

  async function madeByNode(each, format) {
    const session = {};
    await each.get(
      await nodeApp({ format, store: sessionStore({ key: "csrf", session: () => session }) }),
      "/form",
    );
    await each.post(rack, "/secret", { secret: session.csrf });
  }

  test.each(["Rack", "Node"])("forms cross when %s made the secret", async (maker) => {
    const node = await nodeApp({ store: sessionStore({ key: "csrf" }) }, shareSession);
    await expectFormsToCross([node, rack], (each) =>
      maker === "Node" ? madeByNode(each) : each.get(rack, "/form"),
    );
  });

  test("format: rack2 passes too", async () => {
    const node = await nodeApp({ format: "rack2", store: sessionStore({ key: "csrf" }) }, shareSession);
    const one = visitor();
    await madeByNode(one, "rack2");
    const authenticity_token = tokenFrom((await one.get(node, "/form")).text, { action: "/planes" });
    expect([
      await one.post(rack, "/planes", { authenticity_token }),
      await visitor().post(rack, "/planes", { authenticity_token }),
    ]).toEqual([true, false]);
  });
});
