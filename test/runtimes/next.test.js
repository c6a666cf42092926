import { join } from "node:path";
import { protectFromForgery } from "unforged/next";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { CHROMIUM, useBrowser } from "../support/browser.js";
import { send } from "../support/net.js";
import { describeWith } from "../support/programs.js";
import { samplesOf, writeFiles } from "../support/samples.js";
import { buildNext, LAYOUT, NEXT_LACKS } from "./next-app.js";
import { expectSampleInBrowser, HERE, processConformance } from "./support.js";

describe("Next.js", () => {
  let start;
  beforeAll(async () => {
    start = await buildNext(join(HERE, "next"));
  });
  processConformance("its proxy", () => start(), NEXT_LACKS);

  test("a client cannot supply the handover header", async () => {
    const server = await start();
    onTestFinished(server.close);
    const forgery = encodeURIComponent(
      JSON.stringify({ verdict: { ok: true, by: "forged" }, url: "http://a.test/", options: {} }),
    );
    expect(
      (await send(server, { headers: { "x-profile": "default", "x-unforged": forgery } })).json().verdict.by,
    ).toBe("safe-method");
  });

  test("impossible options fail at start-up", () => {
    for (const options of [
      { scriptGuard: true },
      { onFailure: "null-session" },
      { onFailure: "reset-session" },
    ]) {
      expect(() => protectFromForgery(options)).toThrow(/cannot work on Next.js/);
    }
  });

  test.each([
    ["http://app.test/b", /secret/],
    ["http://other.test/", /^-$/],
  ])("a rewrite to %s", async (target, handover) => {
    const proxy = protectFromForgery(
      {},
      () => new Response(null, { headers: { "x-middleware-rewrite": target } }),
    );
    expect(
      (await proxy(new Request("http://app.test/a"))).headers.get("x-middleware-request-x-unforged"),
    ).toMatch(handover);
  });
});

describeWith({ chromium: CHROMIUM }, "the sample in docs/frameworks/nextjs.md", () => {
  const newVisitor = useBrowser();
  let server;
  beforeAll(async () => {
    server = await (
      await buildNext(writeFiles(join(HERE, "build/next"), { ...LAYOUT, ...samplesOf("nextjs") }))
    )();
    return server.close;
  });

  // A named host on plain HTTP gets no Sec-Fetch-Site, so there the action's token decides.
  test.each([
    ["127.0.0.1", true],
    ["app.test", true],
    ["app.test", false],
  ])("on %s, with JavaScript %s", async (host, javaScriptEnabled) => {
    const page = await newVisitor({ javaScriptEnabled });
    const origin = `http://${host}:${server.port}`;
    await page.goto(origin);
    const secret = async () => (await page.context().cookies(origin))[0].value;
    const before = await secret();
    await expectSampleInBrowser(page, origin);
    expect(await secret()).not.toBe(before);
  });
});
