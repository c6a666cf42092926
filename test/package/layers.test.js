// Holds the source to the layers in docs/architecture.md.
import { readdirSync, readFileSync } from "node:fs";
import { join, posix, sep } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/programs.js";

const CORE = ["guard", "stores", "policy", "tokens", "options"];
const MAY_IMPORT = {
  tokens: ["#crypto", "node:crypto", "node:buffer", "@noble/hashes"],
  options: [],
  policy: [],
  stores: ["options", "tokens", "#crypto"],
  guard: [...CORE, "cookie", "multipasta"],
  html: [...CORE, "htmlparser2"],
  csurf: [...CORE, "node:crypto", "node:buffer"],
  rails: [...CORE, "node:crypto", "node:buffer"],
  client: [],
  access: CORE,
  cli: [
    "@babel/parser",
    "diff",
    "htmlparser2",
    "node:http",
    "node:https",
    "node:fs",
    "node:path",
    "node:util",
    "node:crypto",
  ],
  testing: ["html"],
  adapters: [...CORE, "csurf", "access", "html", "node:buffer", "node:fs", "node:path", "next"],
  "index.ts": CORE,
};

const files = readdirSync(join(ROOT, "src"), { recursive: true })
  .filter((file) => /\.c?ts$/.test(file))
  .map((file) => file.replaceAll(sep, "/"));

test.each(files)("%s imports downwards only", (file) => {
  const [layer] = file.split("/");
  const text = readFileSync(join(ROOT, "src", file), "utf8").replace(/\/\*\*.*?\*\/|`import .*?\n`/gs, "");
  const targets = [
    ...text.matchAll(/^(?:import|export) (type )?[^;=]*?from "(.+?)";|import\("(.+?)"\)/gms),
  ].flatMap(([, isType, path, lazy]) => {
    if ((path ?? lazy).startsWith(".")) return posix.join(posix.dirname(file), path ?? lazy).split("/")[0];
    return isType ? [] : /^(?:@[^/]+\/)?[^/]+/.exec(path ?? lazy)[0];
  });
  expect(MAY_IMPORT).toHaveProperty([layer]);
  expect(targets.filter((target) => target !== layer && !MAY_IMPORT[layer].includes(target))).toEqual([]);
});
