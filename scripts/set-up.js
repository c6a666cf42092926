// Installs the root and the named folders if their lock file is newer than their install, then builds.
import { execSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";

const changedAt = (...path) => statSync(join(...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function install(folder) {
  if (changedAt(folder, "node_modules/.package-lock.json") >= changedAt(folder, "package-lock.json")) return;
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", { cwd: folder, stdio: "inherit" });
}

for (const folder of [".", ...process.argv.slice(2)]) install(folder);
await import("./build.js");
