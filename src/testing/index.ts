import { Parser } from "../html/htmlparser.js";

type HeaderMap = Record<string, string>;

/**
 * The headers of a browser's request from the app's own page. Give a token for `mode: "token"`.
 * @example await request(app).post("/planes").set(honest()).expect(200);
 */
export function honest(token?: string): HeaderMap {
  return { "Sec-Fetch-Site": "same-origin", ...(token === undefined ? {} : { "X-CSRF-Token": token }) };
}

/**
 * The headers of a browser's request from another site's page.
 * @example await fetch(url, { method: "POST", headers: forged() });
 */
export function forged(origin = "https://attacker.example"): HeaderMap {
  return { "Sec-Fetch-Site": "cross-site", Origin: origin };
}

/**
 * Pulls a token out of a page: that of the form with this `action`, or else the meta tag's or the first field's.
 * @example tokenFrom(page.text, { action: "/planes" });
 */
export function tokenFrom(html: string, options: { action?: string; param?: string } = {}): string {
  const token = findToken(html, options.param ?? "authenticity_token", options.action);
  if (token) return token;
  const place = options.action === undefined ? "the page" : `a form with action="${options.action}"`;
  throw new Error(`unforged: no token in ${place}. Add csrf.field() or csrf.metaTags().`);
}

function findToken(html: string, param: string, action: string | undefined): string | undefined {
  let meta: string | undefined;
  let field: string | undefined;
  let currentAction: string | undefined;
  new Parser({
    onopentag(tag, attributes) {
      if (tag === "form") currentAction = attributes.action ?? "";
      if (tag === "meta" && attributes.name === "csrf-token") meta ??= attributes.content;
      const isWanted = action === undefined || action === currentAction;
      if (tag === "input" && attributes.name === param && isWanted) field ??= attributes.value;
    },
    onclosetag(tag) {
      if (tag === "form") currentAction = undefined;
    },
  }).end(html);
  return action === undefined ? (meta ?? field) : field;
}
