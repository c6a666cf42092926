import fc from "fast-check";
import { AccessError, accessControl, compileRule } from "unforged/access";
import { accessRule } from "unforged/fetch";
import { expect, test, vi } from "vitest";
import { holds } from "../support/property.js";

// Each role's column of a 16-row truth table, as bits. An expression's column then follows by bitwise arithmetic.
const COLUMNS = { admin: 0xaaaa, "org:édit.*": 0xcccc, constructor: 0xf0f0, true: 0xff00 };
const NAMES = Object.keys(COLUMNS);
const space = fc.constantFrom("", " ", "\t", "\r\n", "\u00a0");
const within = (part, strength) => (part.strength < strength ? `(${part.text})` : part.text);
const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 5 },
    fc
      .tuple(fc.constantFrom(...NAMES), space)
      .map(([name, gap]) => ({ text: gap + name + gap, column: COLUMNS[name], strength: 3 })),
    tie("expression").map((a) => ({ text: `!${within(a, 3)}`, column: ~a.column & 0xffff, strength: 3 })),
    tie("expression").map((a) => ({ ...a, text: within(a, 4), strength: 3 })),
    fc.tuple(tie("expression"), tie("expression")).map(([a, b]) => ({
      text: `${within(a, 2)}&&${within(b, 2)}`,
      column: a.column & b.column,
      strength: 2,
    })),
    fc
      .tuple(tie("expression"), tie("expression"))
      .map(([a, b]) => ({ text: `${a.text}||${b.text}`, column: a.column | b.column, strength: 1 })),
  ),
}));

test("property: rules agree with their truth tables", () =>
  holds([expression], ({ text, column }) => {
    const rule = compileRule(text);
    let found = 0;
    for (let row = 0; row < 16; row++)
      found |= rule(NAMES.filter((name) => (COLUMNS[name] >> row) & 1)) << row;
    expect(found).toBe(column);
  }));

test("property: any text compiles, or throws a SyntaxError with a column", () =>
  holds(
    [
      fc.string({
        unit: fc.constantFrom("a", "!", "&", "&&", "|", "||", "(", ")", " ", "\n", "\0", "\ud800"),
        maxLength: 30,
      }),
    ],
    (text) => {
      let result;
      try {
        result = typeof compileRule(text)(["a"]);
      } catch (error) {
        result = String(error);
      }
      expect(result).toMatch(/^boolean$|^SyntaxError: .*column \d+/);
    },
  ));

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
