import { compilePage, fragmentCache, loadPage } from "unforged/html";
import { tokenFrom } from "unforged/testing";
import { generateSecret, verifyToken } from "unforged/tokens";
import { describe, expect, test, vi } from "vitest";
import { createRewriter } from "../../src/html/rewriter.ts";
import { cut, PAGE_URL, streamed, tellingCsrf } from "../support/html.js";
import { holding, judge } from "../support/judge.js";

const FIELD = '<input name="authenticity_token" value="OLD">';
const form = (action, inner = FIELD) => `<form method="post" action="${action}">${inner}</form>`;
const EVIL = "https://evil.test/";
const MIB = 1 << 20;

/** Renders in every way there is, which must all agree. */
async function render(html, options) {
  const page = compilePage(html, options);
  const text = page.render(tellingCsrf);
  const bytes = Buffer.from(html);
  expect(loadPage(JSON.parse(JSON.stringify(page))).render(tellingCsrf)).toBe(text);
  expect(
    Buffer.from(
      loadPage(JSON.parse(JSON.stringify(compilePage(bytes, options)))).render(tellingCsrf),
    ).toString(),
  ).toBe(text);
  for (const size of [1, 7, MIB])
    expect(String(await streamed(cut(bytes, [size]), tellingCsrf, options))).toBe(text);
  return text;
}

test.each([
  ["a form", form("/planes"), "/planes_post"],
  ["a relative action", form("../x?y=1"), "/x_post"],
  ["no action", `<base href="${EVIL}"><form method=POST>${FIELD}</form>`, "/a/page_post"],
  ["_method before", form("/p", `<input name=_method value=PATCH>${FIELD}`), "/p_patch"],
  ["_method after", form("/p", `${FIELD}<input value=delete name=_method>`), "/p_delete"],
  ["_method on a button", form("/p", `${FIELD}<button name=_method value=delete>`), "global"],
  ["a formaction of its own origin", form("/p", `${FIELD}<button formaction="/q">`), "global"],
  [
    "a button on each of many rows",
    form(
      "/p",
      FIELD + Array.from({ length: 99 }, (_, i) => `<button formaction="https://app.test/${i}">`).join(""),
    ),
    "global",
  ],
  ["a base", `<base target=_top><base href="/b/"><base href="${EVIL}">${form("x")}`, "/b/x_post"],
  ["references and non-ASCII", form("&#47;café"), "/caf%C3%A9_post"],
  ["an unclosed form", `<form method=post action=/p>${FIELD}`, "/p_post"],
  ["a form in noscript", `<noscript>${form("/p")}</noscript>`, "/p_post"],
  ["a form in a template", `<template>${form("/p")}</template>`, "/p_post"],
  [
    "icons",
    form(
      "/p",
      `<svg><title/><style><![CDATA[a > b {}]]></style><title>x</title></svg><select></select>${FIELD}`,
    ),
    "/p_post",
  ],
  [
    "an old script",
    `<script><!-- document.write("<script></script><form>") //--></script>${form("/p")}`,
    "/p_post",
  ],
  ["a spaced end tag", `<b></b\n   >${form("/p")}`, "/p_post"],
  ["the meta tag", '<META content="OLD" name="csrf-token">', "global"],
])("fills %s", async (_name, html, token) => {
  expect(await render(html)).toBe(html.replace("OLD", `TOKEN_${token}_`));
  expect(JSON.stringify(compilePage(html))).not.toContain("OLD");
});

test.each([
  ["a GET form", `<form action="/p">${FIELD}</form>`],
  ["no form", FIELD],
  ["another origin", form("//evil.test")],
  ["an encoded origin", form("&#x2f;&sol;evil.test")],
  ["a later formaction", form("/p", `${FIELD}<input type=submit formaction="${EVIL}">`)],
  ["a GET button", form("/p", `${FIELD}<button formmethod=get>`)],
  ["a button elsewhere", `<form id=f method=post>${FIELD}</form><button form=f formaction="${EVIL}">`],
  [
    "an earlier button",
    `<button form=f formaction="${EVIL}"></button><form id=f method=post>${FIELD}</form>`,
  ],
  ["a later base", `${form("/p")}<base href="${EVIL}">`],
  ["a base after an inert one", `<template><base href="/"></template><base href="${EVIL}">${form("/p")}`],
  ["a field for another form", form("/p", FIELD.replace(">", " form=other>"))],
  ["a form within a foreign one", `<form method=post action="${EVIL}">${form("/p")}`],
  [
    "a foreign form closed in a template",
    `<form method=post action="${EVIL}"><template></form></template>${form("/p")}`,
  ],
  [
    "an end tag that hides markup",
    `<form method=post action="${EVIL}"></p a="></form><form method=post>">${FIELD}`,
  ],
  [
    "a form hidden by noscript",
    `<noscript><p a="</noscript><form method=post action=//evil.test>"></noscript>${form("/p")}`,
  ],
  ["a form hidden by svg", `<svg><p><textarea/>${form("/p")}`],
  ["an endless address", form(`/${"x".repeat(9000)}`)],
])("empties the field for %s", async (_name, html) => {
  expect(await render(html)).toBe(html.replace("OLD", ""));
});

test.each([
  "<!--",
  "<script>",
  "<script><!--<script></script>",
  "<script>\x1c/script>",
  "<textarea>",
  "<TITLE>",
  "<style>",
  "<iframe>",
  "<p title='",
])("leaves what follows %j alone", async (start) => {
  const html = `${start}${form("/p")}<meta name=csrf-token content=OLD>`;
  expect(await render(html, { addField: true })).toBe(html);
});

test.each([
  ["value='OLD'", "value='TOKEN'", "value=''"],
  ["value=OLD a", "value=TOKEN a", 'value="" a'],
  ["value a", 'value="TOKEN" a', "value a"],
  ["a", 'value="TOKEN" a', "a"],
])("keeps the spelling of <input %s>", async (before, filled, emptied) => {
  const page = (action, text) => form(action, `<input ${text} name=authenticity_token>`);
  expect((await render(page("/p", before))).replace("_/p_post_", "")).toBe(page("/p", filled));
  expect(await render(page(EVIL, before))).toBe(page(EVIL, emptied));
});

test("addField adds the field where it is lacking and may go", async () => {
  const rest = `${form(EVIL, "")}<form></form>`;
  const added = '<input type="hidden" name="authenticity_token" value="TOKEN_/p_post_" autocomplete="off">';
  const html = form("/p", "<input type=file>") + form("/q") + rest;
  expect(await render(html, { addField: true })).toBe(
    form("/p", `${added}<input type=file>`) + form("/q").replace("OLD", "TOKEN_/q_post_") + rest,
  );
  expect(await render(html)).not.toContain("hidden");
});

describe("pages as people save them", () => {
  const saved = (prefix, action) =>
    Buffer.from(`${prefix}<p>\r\n<form\r\nmethod=post action="${action}">\r\n${FIELD}`, "latin1");

  test.each([
    ["UTF-8 with a byte-order mark", "\xef\xbb\xbf", "/p", "/p_post"],
    ["Windows-1252", "\x80\x81\xe9\xff", "/caf\xe9", "global"],
    ["Shift_JIS", "\x83\x5c\x95\x5c", "/\x83\x5c", "global"],
  ])("%s", async (_name, prefix, action, token) => {
    const bytes = saved(prefix, action);
    const expected = Buffer.from(bytes.toString("latin1").replace("OLD", `TOKEN_${token}_`), "latin1");
    expect([Buffer.from(compilePage(bytes).render(tellingCsrf)), await streamed(cut(bytes, [1]))]).toEqual([
      expected,
      expected,
    ]);
  });

  test.each(
    ["\ufeff", ""].flatMap((mark) => [
      [mark, false],
      [mark, true],
    ]),
  )("UTF-16 is refused by name (%j, big-endian: %s)", async (mark, swap) => {
    const bytes = Buffer.from(mark + form("/p"), "utf16le");
    if (swap) bytes.swap16();
    for (const html of [bytes, String(bytes)]) expect(() => compilePage(html)).toThrow(/UTF-16/);
    await expect(streamed(cut(bytes, [1]))).rejects.toThrow(/UTF-16/);
  });
});

describe("a long stream", () => {
  const padding = "<p>text</p>".repeat(MIB / 10);

  test.each([
    ["an unclosed form", `<form method=post>${FIELD}`, "<div>"],
    ["an unclosed value", '<input name=authenticity_token value="', "x"],
    ["an unclosed comment", "<!--", "-"],
    ["endless attributes", "<input ", "a=b "],
    ["endless forms", "", form("/p")],
    ["deep nesting", "", "<svg><template>"],
  ])("with %s holds back 1 MiB at most", (_name, start, unit) => {
    const rewriter = createRewriter({ ...tellingCsrf, token: () => "NEW" }, {});
    const chunk = Buffer.from(unit.repeat(65_536 / unit.length));
    let held = start.length - rewriter.write(Buffer.from(start)).length;
    for (let i = 0; i < 48; i++) {
      held += chunk.length - rewriter.write(chunk).length;
      expect(held).toBeLessThan(MIB + 100);
    }
    expect(rewriter.end().length).toBe(held);
  });

  test("lets a global token go after the window, and stops if the form is then sent astray", async () => {
    const start = form("/p") + padding;
    for (const size of [4099, 9 * MIB]) {
      expect(
        String(await streamed(cut(Buffer.from(`${start}<base href="/b/">`), [size]))).slice(0, 99),
      ).toContain("TOKEN_global_");
      await expect(streamed(cut(Buffer.from(`${start}<base href="${EVIL}">`), [size]))).rejects.toThrow(
        /cut off/,
      );
    }
    expect(compilePage(`${start}<base href="${EVIL}">`).render(tellingCsrf)).not.toContain("TOKEN");
  });
});

describe("with real tokens", () => {
  const visitor = async (options) => {
    const secret = generateSecret();
    return { secret, csrf: (await judge({ store: holding(secret), ...options }, PAGE_URL)).csrf };
  };

  test("a cached fragment is built once, holds no token, and works for each visitor", async () => {
    const cache = new Map();
    const cached = fragmentCache(cache);
    const visitors = [await visitor({ param: "t" }), await visitor({ param: "t" })];
    const build = vi.fn(() => form("x", visitors[0].csrf.field()));
    for (const { csrf, secret } of visitors) {
      const token = tokenFrom(await cached(csrf, "key", build), { param: "t" });
      expect(
        visitors.map((each) => verifyToken(each.secret, token, { path: "/a/x", method: "post" })),
      ).toEqual(visitors.map((each) => each.secret === secret));
    }
    expect(build).toHaveBeenCalledOnce();
    expect(cache.get("key")).not.toMatch(/[\w-]{86}/);
    cache.set("key", '{"unforged":2}');
    expect(await cached(visitors[1].csrf, "key", build)).toMatch(/[\w-]{86}/);
  });

  test("misuse is named", async () => {
    const { csrf } = await visitor({ param: "_csrf" });
    expect(() => compilePage("").render(csrf)).toThrow('{ param: "_csrf" }');
    expect(() => compilePage({})).toThrow(/loadPage/);
    expect(() => compilePage("", { add: true })).toThrow(/no option "add"/);
    expect(() => loadPage({ ...compilePage("").toJSON(), unforged: 2 })).toThrow(/format 1/);
    expect(() => fragmentCache({})).toThrow(/get\(\) and set\(\)/);
    await expect(streamed(["text"])).rejects.toThrow(/takes bytes/);
  });
});
