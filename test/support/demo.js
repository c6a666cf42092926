import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { freePort } from "./net.js";
import { ROOT, startProcess } from "./programs.js";

const { Database } = createRequire(join(ROOT, "examples/planes/"))("node-sqlite3-wasm");

/** Runs the demo on a new database, or on a copy of `from`. `planes()` reads the file itself. */
export async function startDemo(from) {
  const folder = mkdtempSync(join(tmpdir(), "planes-"));
  const file = join(folder, "planes.sqlite");
  if (from) copyFileSync(from, file);
  const port = await freePort();
  const demo = await startProcess(process.execPath, ["examples/planes/server.js"], {
    port,
    host: "localhost",
    env: { DATABASE: file },
  });
  onTestFinished(() => demo.close().then(() => rmSync(folder, { recursive: true })));
  const other = await vi.waitFor(() => /Another site: (\S+)/.exec(demo.output())[1], 10_000);
  function planes() {
    const db = new Database(file);
    const rows = db.all("SELECT id, name, type, description, length(photo) AS photo FROM planes");
    db.close();
    return rows;
  }
  return { url: `http://localhost:${port}`, other, planes };
}
