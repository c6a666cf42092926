// What the first release stored. Never change the files in test/frozen/: a new format adds files of its own.
import { cookieStore, sessionStore } from "unforged";
import { loadPage } from "unforged/html";
import { expect, test } from "vitest";
import frozen from "../frozen/format-1.json";
import { tellingCsrf } from "../support/html.js";
import { judge } from "../support/judge.js";

const keys = [frozen.key];
const inSession = (name) => sessionStore({ session: () => frozen[name].session });

test.each([
  ["plainCookie", cookieStore()],
  ["hostCookie", cookieStore()],
  ["signedCookie", cookieStore({ keys })],
  ["boundCookie", cookieStore({ keys, bindTo: () => frozen.user })],
  ["session", inSession("session")],
  ["rack2Session", inSession("rack2Session")],
])("the %s still passes with its own tokens, and no other", async (name, store) => {
  const { url, cookie, globalToken, formToken } = frozen[name];
  const outcomeOf = async (token) =>
    (await judge({ store }, url, { method: "PATCH", headers: { cookie, "x-csrf-token": token } })).outcome;
  const other = frozen[name === "session" ? "hostCookie" : "session"].globalToken;
  expect(await Promise.all([globalToken, formToken, other].map(outcomeOf))).toEqual([
    "token",
    "token",
    "token-invalid",
  ]);
});

test("compiled pages still render", () => {
  const html = [
    '<base href="/b/"><meta name=csrf-token content=TOKEN_global_>',
    '<form method=post action=x><input name=_method value=put><input name=authenticity_token value="TOKEN_/b/x_put_"></form>é',
    '<form method=post action=/y><input type="hidden" name="authenticity_token" value="TOKEN_global_" autocomplete="off">',
    '<button formaction=/z></button></form><form><input name=authenticity_token value=""></form>',
  ].join("");
  expect(loadPage(frozen.textPage).render(tellingCsrf)).toBe(html);
  expect(Buffer.from(loadPage(frozen.bytePage).render(tellingCsrf)).toString("latin1")).toBe(html);
});
