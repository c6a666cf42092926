// The candidates for unforged/html's tokenizer, each finding the forms of one page.
import { HTMLRewriter } from "html-rewriter-wasm";
import { Parser } from "htmlparser2";
import { SAXParser } from "parse5-sax-parser";
import { bytes, html } from "./page.js";
import { race } from "./race.js";
import { table } from "./report.js";

const TOKENIZERS = {
  htmlparser2: (see) => new Parser({ onopentagname: see }, { decodeEntities: false }).end(html),
  parse5: (see) =>
    new Promise((resolve) => new SAXParser().on("startTag", (tag) => see(tag.tagName)).end(html, resolve)),
  async "html-rewriter-wasm"(see) {
    const rewriter = new HTMLRewriter(() => {}).on("form", { element: () => void see("form") });
    await rewriter.write(bytes);
    await rewriter.end();
    rewriter.free();
  },
};

const contenders = Object.entries(TOKENIZERS).map(([name, tokenize]) => [
  name,
  {
    prepare: () => [],
    run: (forms) => tokenize((tag) => tag === "form" && forms.push(tag)),
    check: (_result, forms) => forms.length === 10,
  },
]);
table("Finding the forms of a 100 KB page", await race(Object.fromEntries(contenders)));
