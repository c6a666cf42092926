import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { ROOT } from "./programs.js";

export function unforged(cwd, ...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [join(ROOT, "dist/cli.js"), ...args], {
    cwd,
    encoding: "utf8",
  });
  return { status, output: stdout + stderr };
}
