import { chromium } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { findProgram } from "./programs.js";

export const CHROMIUM = process.env.CHROMIUM ?? findProgram("chromium", "chromium-browser", "google-chrome");

/** Runs one Chromium for the suite. Test names resolve to loopback, and no other name resolves at all. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    const rules = "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";
    const args = [
      `--host-resolver-rules=${rules}`,
      "--ignore-certificate-errors",
      "--no-proxy-server",
      "--disable-quic",
    ];
    browser = await chromium.launch({ executablePath: CHROMIUM, args });
  });
  afterAll(() => browser?.close());
  return async function newVisitor(options) {
    const context = await browser.newContext({ ignoreHTTPSErrors: true, ...options });
    onTestFinished(() => context.close());
    context.setDefaultTimeout(15_000);
    return context.newPage();
  };
}

/** Clicks, and gives the response to that. If it is a refusal that moves the browser on, this waits for that too. */
export async function submit(page, selector = "button") {
  const tab = page.page?.() ?? page;
  const isPage = (response) => response.request().isNavigationRequest() && !response.headers().location;
  const [response] = await Promise.all([
    tab.waitForResponse(isPage),
    page.waitForNavigation(),
    page.click(selector),
  ]);
  if (response.headers().refresh) await page.waitForURL(/csrf_refused=/);
  return response;
}
