// Relays and replays, live in three engines. The app is on localhost, and the other site on 127.0.0.1.
import { setTimeout as sleep } from "node:timers/promises";
import express from "express";
import { protectFromForgery } from "unforged/express";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { ENGINES } from "../support/engines.js";
import { serve } from "../support/net.js";
import { describeWith, ROOT } from "../support/programs.js";

const WORKERS = {
  "as it is": "fetch(event.request)",
  "with options": 'fetch(event.request, { cache: "no-store" })',
};
const form = (action, name, inner = "") =>
  `<!doctype html><form method="post" action="${action}">${inner}<input name="name" value="${name}"><button>Go</button></form>`;
const until = (check) => vi.waitFor(check, { timeout: 15_000, interval: 50 });

async function startApp(protocol, { relay, errorPage = "", ...options }) {
  const seen = { stored: [], reasons: [], errorPages: 0 };
  const onEvent = ({ reason }) => reason && seen.reasons.push(reason);
  const app = express().use(protectFromForgery({ logger: false, onEvent, ...options }));
  app.get("/form", (req, res) => res.send(form("/planes", "form", req.csrf.field())));
  app.get("/bare", (_req, res) => res.send(form("/planes", "bare")));
  app.get("/scripted", (req, res) =>
    res.send(`${form("/planes", "scripted")}${req.csrf.metaTags()}<script src="/client.js"></script>`),
  );
  app.get("/client.js", (_req, res) => res.sendFile("dist/client.min.js", { root: ROOT }));
  app.get("/worker.js", (_req, res) =>
    res.type("js").send(`addEventListener("activate", (event) => event.waitUntil(clients.claim()));
      addEventListener("fetch", (event) => event.respondWith(${relay}));`),
  );
  app.post("/planes", express.urlencoded(), (req, res) =>
    res.send(`Saved ${seen.stored.push(req.body.name)}`),
  );
  app.use((error, req, res, _next) => {
    if (req.method === "GET") seen.errorPages++;
    res.status(error.status).set("cache-control", "no-store").send(`<!doctype html>Refused ${errorPage}`);
  });
  const origin = `${protocol}://localhost:${(await serve(app, protocol)).port}`;
  const other = await serve(
    express().use((_req, res) => res.send(form(`${origin}/planes`, "forged"))),
    protocol,
  );
  return { seen, origin, evil: other.url };
}

for (const [engine, programs, start] of ENGINES) {
  describeWith(programs, `in ${engine}`, () => {
    let browser;
    beforeAll(async () => {
      browser = await start();
      return browser.close;
    });

    async function arrive(protocol, options) {
      const app = await startApp(protocol, options);
      const visitor = await browser.newVisitor();
      onTestFinished(visitor.close);
      const shows = (words) =>
        until(async () => expect(await visitor.run("return document.body.textContent")).toContain(words));
      /** Runs code that leaves the page, without waiting on the page that it leaves. */
      const leaveBy = (code) => visitor.run(`setTimeout(() => { ${code} });`);
      async function submitAt(url) {
        await visitor.go(url);
        await leaveBy('document.querySelector("button").click()');
      }
      async function expectSaved(path) {
        const count = app.seen.stored.length;
        await submitAt(app.origin + path);
        await shows(`Saved ${count + 1}`);
      }
      await visitor.go(`${app.origin}/form`);
      return { ...app, visitor, shows, leaveBy, submitAt, expectSaved };
    }

    describe.each(["http", "https"])("on %s", (protocol) => {
      test.each(Object.keys(WORKERS))(
        "a worker that relays a post %s lets only the app's own through",
        async (way) => {
          const { seen, visitor, evil, shows, submitAt, expectSaved } = await arrive(protocol, {
            relay: WORKERS[way],
          });
          await visitor.run('navigator.serviceWorker.register("/worker.js");');
          await until(async () =>
            expect(await visitor.run("return !!navigator.serviceWorker.controller")).toBe(true),
          );
          await submitAt(evil);
          await until(() => expect(seen.errorPages + seen.stored.length).toBe(1));
          await shows("Refused");
          await expectSaved("/form");
          await expectSaved("/scripted");
          expect(seen.stored).toEqual(["form", "scripted"]);
          // Chromium says truthfully where this one came from.
          if (engine === "Chromium" && way === "as it is") await expectSaved("/bare");
        },
      );
    });

    describe.each([true, "strict"])("with replayGuard: %s", (replayGuard) => {
      const once = (code) => `<script>if (!window.name) { window.name = "done"; ${code} }</script>`;

      async function expectNoReplay(errorPage, replay) {
        const scene = await arrive("http", { replayGuard, errorPage });
        await scene.submitAt(scene.evil);
        await until(() => expect(scene.seen.errorPages + scene.seen.stored.length).toBeGreaterThan(0));
        await scene.shows("Refused");
        await replay?.(scene);
        await sleep(700);
        await scene.expectSaved("/bare");
        expect(scene.seen.stored).toEqual(["bare"]);
      }

      test("a refusal page that reloads itself sends no post", () =>
        expectNoReplay(once("location.reload()")));

      test("nor does a skip link and a reload", () =>
        expectNoReplay("", ({ leaveBy }) =>
          leaveBy('location.hash = "skip"; setTimeout(() => history.go(0), 100);'),
        ));

      test("nor does going on and coming back", () =>
        expectNoReplay("", async ({ leaveBy, shows }) => {
          await leaveBy('location.href = "/form"');
          await shows("Go");
          await leaveBy("history.back()");
          await shows("Refused");
        }));
    });

    test.runIf(engine === "Chromium")("without replayGuard, a reload does get the post through", async () => {
      const { seen, evil, submitAt } = await arrive("http", {
        replayGuard: false,
        errorPage: "<script>location.reload()</script>",
      });
      await submitAt(evil);
      await until(() => expect(seen.stored).toEqual(["forged"]));
    });
  });
}
