// Scopes as pure functions of a route's readings. test/properties/scopes.test.js holds them to real routers.
import { expect, test } from "vitest";
import { encodePath, isPlain, loosen } from "../../src/policy/paths.ts";
import { nearMiss, pathScope } from "../../src/policy/scope.ts";

const route = (sent, more) => ({ sent, routed: [], ...more });

test("what is plain", () => {
  const plain = [
    "",
    "/",
    "/a/",
    "/a@b.test",
    "/a/..b",
    "/a;v=1",
    "/a?b=\\//..",
    "/a%2fb",
    "/a%",
    "/a%2fb;c",
    "/[a]~",
  ];
  const odd = [
    "a",
    "*",
    "//",
    "/a//b",
    "/a\\b",
    "/é",
    "/a#",
    "/a?b#",
    "/a?b c",
    "/.",
    "/a/..",
    "/a%2f..",
    "/..%5ca",
    "/..;a/b",
    "/%252e",
    "/a%00",
    "/a;b;%2f",
    "/a;%5c",
  ];
  expect([...plain, ...odd].filter(isPlain)).toEqual(plain);
});

test("a path is loosened and encoded", () => {
  expect(["/A%2fb%5C%5Cc;x=1/+&%2541", ""].map(loosen)).toEqual(["/a/b/c/+&a/", "/"]);
  expect(encodePath("/😀 \\?#%20")).toBe("/%F0%9F%98%80%20%5C%3F%23%20");
});

test.each([
  [route("/x", { routed: ["/y", "/a/b/c"] }), true],
  [route("/x", { routed: ["/y", "y"] }), true],
  [route("/x", { aliases: ["/y", "/a/b/c"] }), true],
  [route("/x", { aliases: ["y"] }), false],
  [route("/x", { isUnconfined: true }), true],
  [route("/x", { tail: "/a/b/c" }), true],
  [route("/x", { tail: "//c" }), true],
  [route("/en/a/b/c", { tail: "/c" }), true],
  [route("/a/en/b/c", { tail: "/b/c" }), true],
  [route("/a/translated", { tail: "/b/c" }), true],
  [route("/en/x/b/c", { tail: "/c" }), false],
  [route("/x/a/b", { tail: "/x/a/b" }), false],
  [route("/x/a/b"), false],
])("whether `only` /a/b/* covers %j", (given, expected) => {
  expect(pathScope(["/a/b/*"], [])(given)).toBe(expected);
});

test.each([
  [["/a/*"], route("/a/b", { routed: ["/A/b/"] }), true],
  [["/a/*"], route("/a/b", { routed: ["/a/b", "/c"] }), false],
  [["/a/*"], route("/a/b", { routed: ["/a//b"] }), false],
  [["/a/*"], route("/a/b", { aliases: ["/c"], isUnconfined: true }), true],
  [["/a/*"], route("/a/b", { tail: "/a/b" }), true],
  [["/a/*"], route("/a/b", { tail: "/b" }), false],
  [["/a/*", "/b"], route("/a/b", { tail: "/b" }), true],
  [["/a/*", "/a/b/*"], route("/a/b/c", { tail: "/b/c" }), true],
  [["/a/b/*"], route("/a/b/c", { tail: "/d" }), false],
  [["/a/b"], route("/a/b", { tail: "/d" }), false],
  [["/a/", "/a/b"], route("/a/b", { tail: "/b" }), true],
  [["/a/"], route("/a/", { tail: "/" }), true],
  [["/a//b"], route("/a//b", { routed: ["/a//b"] }), true],
  [["/a"], route("/a#"), false],
  [["/ab"], route("/ac"), false],
  [["/*"], route("/"), true],
])("whether `except` %j frees %j", (except, given, expected) => {
  expect(!pathScope(undefined, except)(given)).toBe(expected);
});

test.each([
  [route("/a/b/"), "it has a trailing slash"],
  [route("/a/b;c"), "it has a semicolon"],
  [route("/a/b%2Ec"), "it has the escape %2E"],
  [
    route("/a//b", { routed: ["/c"] }),
    "it has a dot segment, an empty one or a character that browsers escape",
  ],
  [route("/A/b"), "it has another spelling"],
  [route("/en/a/b?x", { routed: ["/a/b"] }), "it is also read as /en/a/b"],
  [route("/b"), undefined],
])("why %j missed its pattern", (given, flaw) => {
  expect(nearMiss(["/z", "/a/*"], given)).toEqual(flaw && ["/a/*", flaw]);
});
