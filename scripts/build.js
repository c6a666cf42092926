// Compiles src/ file by file, so that the published code reads like the source.
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

for (const project of ["tsconfig.json", "tsconfig.cjs.json"]) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", project], { stdio: "inherit" });
}

// This file starts a new package scope, which needs its own "imports".
const scope = { type: "commonjs", sideEffects: false, imports: { "#crypto": "./tokens/crypto-node.js" } };
writeFileSync("dist/cjs/package.json", `${JSON.stringify(scope)}\n`);

bundle("src/html/htmlparser.ts", "dist/cjs/html/htmlparser.js", { format: "cjs" });
