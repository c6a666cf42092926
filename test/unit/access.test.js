import { AccessError, accessControl, compileRule } from "unforged/access";
import { accessRule } from "unforged/fetch";
import { expect, test, vi } from "vitest";

test.each([
  ["", "column 1: expected a role"],
  ["a &&", "column 5: expected a role"],
  ["a & b", 'column 3: expected "&&", "||" or the end.\n  a & b\n    ^'],
  ["a b", "column 3"],
  ["(a || b", 'column 8: expected "&&", "||" or ")"'],
  ["a)", "column 2"],
  ["a ||\n  || b", "line 2, column 3"],
  [`${"(".repeat(33)}a${")".repeat(33)}`, 'column 33: "!" and "(" can nest 32 deep'],
  [`${"!".repeat(33)}a`, "column 33"],
  ["a".repeat(4097), "column 4097: a rule can be 4096 characters"],
])("bad rule %#", (text, message) => {
  expect(() => compileRule(text)).toThrow(message);
  expect(() => accessRule(accessControl({ roles() {} }), text)).toThrow(message);
});

test("rules at the limits work, and a string is one role", () => {
  for (const text of [`${"(".repeat(32)}a${")".repeat(32)}`, `${"!".repeat(32)}a`, `a${"&&a".repeat(1365)}`])
    expect(compileRule(text)(new Set("a"))).toBe(true);
  expect([
    compileRule("admin")("admin"),
    compileRule("admin")("not-admin"),
    compileRule("a")("admin"),
  ]).toEqual([true, false, false]);
});

test("views get an answer at once, or a promise, and never an error for a missing user", async () => {
  const warn = vi.fn();
  const { hasPermission, restrictTo } = accessControl({
    roles: (request) => request.user.roles,
    logger: { warn },
  });
  const users = [
    { roles: [] },
    { roles: ["suspended"] },
    { roles: null },
    { roles: [{ name: "suspended" }] },
    { roles: true },
    undefined,
  ];
  expect(users.map((user) => hasPermission({ user }, "!suspended"))).toEqual([
    true,
    false,
    false,
    false,
    false,
    false,
  ]);
  expect(warn).toHaveBeenCalledTimes(3);
  const render = vi.fn(() => "link");
  expect([
    restrictTo({ user: { roles: "a" } }, "a", render),
    restrictTo({}, "a", render),
    render.mock.calls.length,
  ]).toEqual(["link", "", 1]);
  const later = accessControl({ roles: async (request) => request.roles, guestRoles: ["guest"] });
  expect([
    await later.hasPermission({}, "guest"),
    await later.restrictTo({ roles: [] }, "guest", render),
  ]).toEqual([true, ""]);
});

test("a denial is a typed error that keeps its cause, and its rule to itself", async () => {
  const cause = new Error("down");
  const onDenied = vi.fn();
  const response = await accessRule(
    accessControl({ roles: () => Promise.reject(cause), onDenied, logger: false }),
    "secret-role",
  )(new Request("https://app.test"));
  const [error] = onDenied.mock.lastCall;
  expect([
    error instanceof AccessError,
    cause instanceof AccessError,
    error.cause,
    error.rule,
    response.status,
  ]).toEqual([true, false, cause, "secret-role", 403]);
  expect(JSON.stringify(error) + (await response.text())).not.toContain("secret-role");
});

test("bad options fail at start-up", () => {
  expect(() => accessControl({})).toThrow(/"roles" must be a function/);
  expect(() => accessControl({ roles() {}, guestRoles: [1] })).toThrow(/"guestRoles"/);
  expect(() => accessRule("admin")).toThrow(/accessControl\(\) first/);
  expect(() => accessRule(accessControl({ roles() {} }), "a", { only: ["index"] })).toThrow(/"only" must be/);
  expect(() => compileRule()).toThrow(/a rule is a string/);
});
