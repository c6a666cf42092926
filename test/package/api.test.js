import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import manifest from "../../package.json";
import { ROOT } from "../support/programs.js";

const entries = Object.entries(manifest.exports).filter(([, files]) => files.import);

/** The declarations of a file and of all that it refers to, without comments. */
function declarations(file, seen = new Map()) {
  if (seen.has(file)) return seen;
  const text = readFileSync(file.replace(/\.js$/, ".d.ts"), "utf8").replace(/^ *\/\*\*.*?\*\/\r?\n/gms, "");
  seen.set(file, text);
  for (const [, path] of text.matchAll(/(?:from |import\()"(\..+?)"/g))
    declarations(join(dirname(file), path), seen);
  return seen;
}

test("the public API is the one in api.txt", async () => {
  const require = createRequire(join(ROOT, "package.json"));
  const types = new Map();
  const names = entries.map(([path, files]) => {
    declarations(join(ROOT, files.import), types);
    return `unforged${path.slice(1)}: ${Object.keys(require(files.require)).sort().join(", ")}`;
  });
  const listing = [...types]
    .map(([file, text]) => `// ${relative(join(ROOT, "dist/esm"), file).replaceAll("\\", "/")}\n${text}`)
    .sort();
  await expect([names.join("\n"), "", ...listing].join("\n")).toMatchFileSnapshot("api.txt");
});
