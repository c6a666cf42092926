// Chromium, Firefox and WebKit behind one small interface. Each visitor is a fresh profile.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import puppeteer from "puppeteer-core";
import { vi } from "vitest";
import { CHROMIUM } from "./browser.js";
import { freePort } from "./net.js";
import { findProgram } from "./programs.js";

const FIREFOX = findProgram("firefox-esr", "firefox");
const WEBKIT_DRIVER = findProgram("WebKitWebDriver");
const XVFB = findProgram("xvfb-run");
const MINI_BROWSER = (existsSync("/usr/lib") ? readdirSync("/usr/lib") : [])
  .flatMap((folder) =>
    ["4.1", "4.0"].map((version) => `/usr/lib/${folder}/webkit2gtk-${version}/MiniBrowser`),
  )
  .find(existsSync);

async function withPuppeteer(options) {
  const browser = await puppeteer.launch({ acceptInsecureCerts: true, ...options });
  async function newVisitor() {
    const context = await browser.createBrowserContext();
    const page = await context.newPage();
    page.on("dialog", (dialog) => dialog.accept());
    return {
      go: (url) => page.goto(url, { waitUntil: "domcontentloaded" }),
      run: (code) => page.evaluate(`(() => { ${code} })()`),
      close: () => context.close(),
    };
  }
  return { newVisitor, close: () => browser.close() };
}

async function startWebKit() {
  const port = await freePort();
  // A process group of its own, so that the display and the browser end with the driver.
  const driver = spawn(XVFB, ["-a", "timeout", "900", WEBKIT_DRIVER, `--port=${port}`, "--host=127.0.0.1"], {
    detached: true,
    stdio: "ignore",
  });
  async function command(method, path, body) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, {
      method,
      body: body && JSON.stringify(body),
    });
    const { value } = await response.json();
    if (!response.ok) throw new Error(`WebKit: ${value.error}: ${value.message}`);
    return value;
  }
  await vi.waitFor(() => command("GET", "/status"), { timeout: 30_000 });
  async function newVisitor() {
    const alwaysMatch = {
      acceptInsecureCerts: true,
      unhandledPromptBehavior: "accept",
      "webkitgtk:browserOptions": { binary: MINI_BROWSER, args: ["--automation"] },
    };
    const session = `/session/${(await command("POST", "/session", { capabilities: { alwaysMatch } })).sessionId}`;
    return {
      go: (url) => command("POST", `${session}/url`, { url }),
      run: (script) => command("POST", `${session}/execute/sync`, { script, args: [] }),
      close: () => command("DELETE", session),
    };
  }
  return { newVisitor, close: () => process.kill(-driver.pid) && once(driver, "exit") };
}

/** Each is `[name, the programs that it needs, start]`. */
export const ENGINES = [
  [
    "Chromium",
    { chromium: CHROMIUM },
    () =>
      withPuppeteer({
        executablePath: CHROMIUM,
        args: [
          "--no-sandbox",
          "--ignore-certificate-errors",
          "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
        ],
      }),
  ],
  ["Firefox", { firefox: FIREFOX }, () => withPuppeteer({ browser: "firefox", executablePath: FIREFOX })],
  ["WebKit", { WebKitWebDriver: WEBKIT_DRIVER, MiniBrowser: MINI_BROWSER, "xvfb-run": XVFB }, startWebKit],
];
