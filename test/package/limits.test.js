// Input past each limit, in a process whose heap is too small to hold much of it.
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { BODIES, PAGES } from "../support/hostile.js";
import { ROOT } from "../support/programs.js";

const capped = (...work) =>
  JSON.parse(
    execFileSync(process.execPath, ["--max-old-space-size=48", "test/support/capped.js", ...work], {
      cwd: ROOT,
      timeout: 25_000,
    }),
  );

test.each(Object.keys(BODIES))("an endless body of %s is refused, and passes with a token header", (name) => {
  expect(capped("body", name)).toEqual(["body-limit", "passed"]);
});

test.each(Object.keys(PAGES))("10 MB of %s streams through", (name) => {
  expect(capped("page", name)).toBeGreaterThanOrEqual(10e6);
});

test("an overlong rule, token or Rails cookie, or a ninth copy of the cookie, counts for nothing", () => {
  expect(capped("text")).toEqual({
    rule: expect.stringContaining("4096 characters at most"),
    token: false,
    railsCookie: "none",
    cookies: "secret-missing",
  });
});
