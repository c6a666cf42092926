import fc from "fast-check";
import { compilePage } from "unforged/html";
import { expect, test } from "vitest";
import { attribute, cut, readAsBrowser, streamed, tellingCsrf } from "../support/html.js";
import { nearly } from "../support/mutations.js";
import { holds } from "../support/property.js";

const FIELD = '<input name="authenticity_token" value="OLD">';
const pick = fc.constantFrom;
const action = pick("/p", "x", "", "https://app.test/q", "//evil.test/", "&#47;/evil.test");
const opening = fc
  .tuple(pick("post", "post", "POST", "get"), action, pick("", " id=f"))
  .map(([method, to, id]) => `<form method=${method} action="${to}"${id}>`);
const control = fc.oneof(
  pick(
    FIELD,
    FIELD,
    FIELD,
    "<input name=_method value=put>",
    "<button formmethod=get></button>",
    "<meta name=csrf-token content='OLD'>",
  ),
  action.map((to) => `<button formaction="${to}"></button>`),
);
const ELEMENTS =
  "div p table td select option template noscript svg math foreignObject desc mi title style script textarea iframe xmp".split(
    " ",
  );
const oddity = fc.oneof(
  fc
    .tuple(pick("<", "<", "</"), pick(...ELEMENTS), pick(">", ">", ">", "/>", ' a=">'))
    .map((parts) => parts.join("")),
  pick(
    "<!--",
    "-->",
    "--!>",
    "<!-->",
    "<![CDATA[",
    "]]>",
    "<?",
    "<!",
    "</ ",
    '">',
    "<",
    ">",
    "é\r\n",
    "\x1c",
    "\0x",
    "<!doctype ",
  ),
  action.map((to) => `<base href="${to}">`),
  action.map((to) => `<button form=f formaction="${to}"></button>`),
);
const wholeForm = fc
  .tuple(opening, fc.array(control, { maxLength: 3 }))
  .map(([open, inner]) => `${open}${inner.join("")}</form>`);
const join = (parts) => `<!doctype html>${parts.join("")}`;
const soup = fc
  .array(fc.oneof(oddity, oddity, oddity, opening, control, wholeForm, pick("</form>")), {
    maxLength: 16,
    size: "max",
  })
  .map(join);
const tidy = fc
  .array(
    fc.oneof(
      wholeForm,
      pick("<p>a</p>", `<!-- ${FIELD} -->`, `<textarea>${FIELD}</textarea>`, "<svg><title>a</title></svg>"),
    ),
  )
  .map(join);
const render = (html, options) => compilePage(html, options).render(tellingCsrf);

/** For each token field that parse5 sees: its value, and the tokens that would be right for it. */
function fieldsOf(html, scripting) {
  const { elements, text } = readAsBrowser(html, scripting);
  const live = elements.filter((element) => element.isHtml && !element.isInert);
  const base = live
    .filter(({ tagName }) => tagName === "base")
    .map((element) => attribute(element, "href"))
    .find((href) => href !== undefined);
  const ownerOf = (element) =>
    attribute(element, "form") === undefined
      ? element.owner
      : live.find((other) => attribute(other, "id") === attribute(element, "form"));
  const fields = live
    .filter((element) => attribute(element, "name") === "authenticity_token")
    .map((field) => {
      const form = ownerOf(field);
      const controls = form
        ? live.filter((element) => /input|button/.test(element.tagName) && ownerOf(element) === form)
        : [];
      const values = (name) => controls.flatMap((element) => attribute(element, name) ?? []);
      const actions = form && [attribute(form, "action"), ...values("formaction")];
      const isSafe =
        form &&
        /post/i.test(attribute(form, "method")) &&
        values("formmethod").length === 0 &&
        actions.every((to) => tellingCsrf.token({ action: to, base }));
      const method = values("name").includes("_method") ? "put" : "post";
      const right = !isSafe
        ? ""
        : actions.length > 1
          ? "TOKEN_global_"
          : tellingCsrf.token({ action: actions[0], base, method });
      return { value: attribute(field, "value"), right };
    });
  const strays = elements.flatMap((element) =>
    /input|meta/.test(element.tagName) ? [] : element.attrs.map(({ name, value }) => name + value),
  );
  return { fields, elsewhere: text + strays.join("") };
}

test("any chunking gives the same as the whole", () =>
  holds(
    [soup, fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }), fc.boolean()],
    async (html, sizes, addField) => {
      expect(String(await streamed(cut(Buffer.from(html), sizes), tellingCsrf, { addField }))).toBe(
        render(html, { addField }),
      );
    },
  ));

test("the output differs from the input only in token values", () =>
  holds([soup], (html) => {
    const strip = (text) =>
      text.replace(/OLD|TOKEN_[^_]*_(?:p(?:ost|ut)_)?/g, "").replaceAll('<input value=""', "<input");
    expect(strip(render(html))).toBe(strip(html));
  }));

test("in tidy pages, each field gets just the token that parse5's reading calls for", () =>
  holds([tidy], (html) => {
    const { fields } = fieldsOf(render(html), true);
    expect(fields.map(({ value }) => value)).toEqual(fields.map(({ right }) => right));
  }));

test("in any page, no token is where parse5's reading forbids one", () =>
  holds([soup, fc.boolean(), fc.boolean()], (html, scripting, addField) => {
    const { fields, elsewhere } = fieldsOf(render(html, { addField }), scripting);
    expect(elsewhere).not.toContain("TOKEN");
    for (const { value, right } of fields) if (right === "") expect(value).not.toContain("TOKEN");
  }));

test("bytes that hold no token field come out as they went in", () =>
  holds([nearly(soup), fc.uint8Array()], (html, noise) => {
    const bytes = Buffer.concat([Buffer.from(`  ${html.replace(/authenticity|csrf/g, "x")}`), noise]);
    expect(
      bytes.equals(
        compilePage(bytes, { param: "no_such_field" }).render({ ...tellingCsrf, param: "no_such_field" }),
      ),
    ).toBe(true);
  }));
