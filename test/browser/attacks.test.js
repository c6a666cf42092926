// Chromium against a small app. What counts is what the app stored.
import express from "express";
import multer from "multer";
import { protectFromForgery } from "unforged/express";
import { describe, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { CHROMIUM, submit, useBrowser } from "../support/browser.js";
import { serve } from "../support/net.js";
import { describeWith } from "../support/programs.js";

const WORKER = `
  addEventListener("activate", (event) => event.waitUntil(clients.claim()));
  addEventListener("fetch", (event) => event.respondWith(fetch(event.request, { cache: "no-store" })));`;
const form = (action, inner = "") =>
  `<form method="post" action="${action}">${inner}<input name="name" value="Vega"><button>Go</button></form>`;

async function startApp(protocol, name, options) {
  const stored = [];
  const reasons = [];
  const protect = protectFromForgery({
    logger: false,
    onEvent: (event) => event.reason && reasons.push(event.reason),
    ...options,
  });
  const app = express().use(protect);
  app.get("/form", (req, res) => {
    res.set("Referrer-Policy", req.query.policy ?? "same-origin");
    res.send(
      form("/planes", req.csrf.field({ action: "/planes" }))
        .replace("<form", '<form enctype="multipart/form-data"')
        .replace("<button", '<input type="file" name="photo"><button'),
    );
  });
  app.post("/planes", express.urlencoded(), multer().single("photo"), (req, res) =>
    res.send(String(stored.push(req.file?.size ?? req.body.name))),
  );
  app.get("/me.js", (req, res) =>
    res.type("js").send(`window.signedIn = ${req.headers.cookie !== undefined}`),
  );
  app.get("/worker.js", (_req, res) => res.type("js").send(WORKER));
  const server = await serve(app, protocol);
  const sockets = new WebSocketServer({
    server: server.server,
    verifyClient: ({ req }) => protect.allowsUpgrade(req),
  });
  sockets.on("connection", (socket) => socket.close(1000, String(stored.push("socket"))));

  const origin = `${protocol}://${name}:${server.port}`;
  const other = await serve((req, res) => {
    res
      .writeHead(200, {
        "content-type": "text/html",
        "referrer-policy": req.url === "/hidden" ? "no-referrer" : "origin",
      })
      .end(form(`${origin}/planes`));
  }, protocol);
  const sibling = name === "localhost" ? name : "blog.example.test";
  return {
    origin,
    stored,
    reasons,
    evil: `${protocol}://evil.test:${other.port}`,
    sibling: `${protocol}://${sibling}:${other.port}`,
  };
}

describeWith({ chromium: CHROMIUM }, "in Chromium", () => {
  const newVisitor = useBrowser();

  describe.each([
    ["https", "app.example.test"],
    ["http", "app.example.test"],
    ["http", "localhost"],
  ])("%s://%s", (protocol, name) => {
    const hasFetchHeaders = protocol === "https" || name === "localhost";

    async function arrive(options) {
      const app = await startApp(protocol, name, options);
      const page = await newVisitor();
      await page.goto(`${app.origin}/form`);
      const postFrom = async (url) => (await page.goto(url)) && submit(page);
      return { ...app, page, postFrom };
    }

    test("the app's own form and upload are stored; another site's and a sibling's are not", async () => {
      const { page, postFrom, origin, evil, sibling, stored, reasons } = await arrive();
      await page.setInputFiles("[type=file]", {
        name: "a.png",
        mimeType: "image/png",
        buffer: Buffer.alloc(3 << 20),
      });
      await submit(page);
      for (const url of [evil, sibling, `${evil}/hidden`, `${sibling}/hidden`])
        expect((await postFrom(url)).status()).toBe(403);
      await postFrom(`${origin}/form`);
      expect(stored).toEqual([3 << 20, "Vega"]);
      expect(reasons).toEqual(
        hasFetchHeaders
          ? ["cross-site", "same-site", "cross-site", "same-site"]
          : ["origin-mismatch", "origin-mismatch", "null-origin", "null-origin"],
      );
    });

    test("the app's own form under no-referrer", async () => {
      const { postFrom, origin, stored, reasons } = await arrive();
      await postFrom(`${origin}/form?policy=no-referrer`);
      expect({ stored, reasons }).toEqual(
        hasFetchHeaders ? { stored: ["Vega"], reasons: [] } : { stored: [], reasons: ["null-origin"] },
      );
    });

    test("a <script> tag reads the visitor's data on the app's own page only", async () => {
      const { page, origin, evil, sibling, reasons } = await arrive();
      async function readFrom(url) {
        await page.goto(url);
        await page.addScriptTag({ url: `${origin}/me.js` }).catch(() => {});
        return page.evaluate(() => window.signedIn === true);
      }
      expect([await readFrom(`${origin}/form`), await readFrom(sibling), await readFrom(evil)]).toEqual([
        true,
        false,
        false,
      ]);
      expect(reasons).toContain("cross-origin-script");
    });

    test("a WebSocket opens from the app's own page only", async () => {
      const { page, origin, evil, sibling, stored } = await arrive();
      for (const url of [evil, sibling, `${origin}/form`]) {
        await page.goto(url);
        await page.evaluate(
          (target) =>
            new Promise((resolve) => new WebSocket(target).addEventListener("close", () => resolve())),
          origin.replace("http", "ws"),
        );
        expect(stored).toEqual(url.endsWith("/form") ? ["socket"] : []);
      }
    });

    test.runIf(hasFetchHeaders)(
      "a service worker that relays posts lets only the app's own through",
      async () => {
        const { page, postFrom, origin, evil, stored, reasons } = await arrive();
        await page.evaluate(() => navigator.serviceWorker.register("/worker.js").then(() => {}));
        await page.waitForFunction(() => navigator.serviceWorker.controller);
        await postFrom(evil);
        expect({ stored, reasons }).toEqual({ stored: [], reasons: ["token-missing"] });
        await postFrom(`${origin}/form`);
        expect(stored).toEqual(["Vega"]);
      },
    );

    test("token mode stops the replay by location.reload(), without replayGuard", async () => {
      const { page, postFrom, origin, evil, stored, reasons } = await arrive({
        mode: "token",
        replayGuard: false,
      });
      await postFrom(evil);
      await Promise.all([page.waitForNavigation(), page.evaluate(() => location.reload())]);
      expect({ stored, last: reasons.at(-1) }).toEqual({ stored: [], last: "token-missing" });
      await postFrom(`${origin}/form`);
      expect(stored).toEqual(["Vega"]);
    });
  });
});
