import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { table, target } from "./report.js";

function sizeOf(entry, options) {
  const [{ contents }] = buildSync({
    stdin: { contents: `export * from "${entry}";`, resolveDir: import.meta.dirname },
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    ...options,
  }).outputFiles;
  return gzipSync(contents, { level: 9 }).length;
}

const sizes = {
  "unforged/fetch, for Node, Bun and Deno": sizeOf("unforged/fetch", { platform: "node" }),
  "unforged/fetch, for Workers, with its own SHA-256": sizeOf("unforged/fetch", { conditions: ["workerd"] }),
  "unforged/client": sizeOf("unforged/client"),
};
table("Bundled with its dependencies, minified and gzipped", sizes, "bytes");
for (const [name, size] of Object.entries(sizes)) {
  const limit = name.includes("fetch") ? 12 : 2;
  target(`${name}: under ${limit} KB`, size < limit * 1024);
}
