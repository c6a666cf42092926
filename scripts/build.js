// Compiles src/ file by file, so that the published code reads like the source.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

for (const project of ["tsconfig.json", "tsconfig.cjs.json"]) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", project], { stdio: "inherit" });
}

// CommonJS runs on Node, and its folder is a package scope of its own, out of reach of the root's "imports".
writeFileSync("dist/cjs/package.json", '{ "type": "commonjs", "sideEffects": false }\n');
for (const file of readdirSync("dist/cjs", { recursive: true }).filter((name) => name.endsWith(".js"))) {
  const path = `dist/cjs/${file}`;
  const twin = relative(dirname(path), "dist/cjs/tokens/crypto-node.js").replaceAll(sep, "/");
  writeFileSync(path, readFileSync(path, "utf8").replace('"#crypto"', `"./${twin}"`));
}

bundle("src/html/htmlparser.ts", "dist/cjs/html/htmlparser.js", { format: "cjs" });
for (const format of ["esm", "cjs"]) {
  bundle("src/guard/cookie-syntax.ts", `dist/${format}/guard/cookie-syntax.js`, { format });
}

// Browsers load these as they are, so each is one small file.
const browser = { platform: "browser", minify: true };
bundle("src/client/index.ts", "dist/esm/client/index.js", { ...browser, format: "esm" });
bundle("src/client/script.ts", "dist/client.min.js", { ...browser, format: "iife" });

// The command carries its parser inside it, so that the library never depends on one.
rmSync("dist/esm/cli", { recursive: true });
bundle("src/cli/main.ts", "dist/cli.js", { format: "esm" });
