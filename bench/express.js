// A shared machine's speed drifts by more than the effect being measured. So each app runs at the same time as an
// empty one, and on the same core, which the kernel shares out evenly.
import { execFile, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { ratio, table } from "./report.js";
import { visitorsOf } from "./visitors.js";

if (spawnSync("taskset", ["-c", "1", "which", "wrk"]).status !== 0) {
  throw new Error("This benchmark needs two cores, wrk and taskset.");
}

// Each is a server's middleware, and the library whose cookies and tokens its visitors send.
const EMPTY = ["empty", "unforged"];
const CONTENDERS = {
  "a second empty middleware": EMPTY,
  "a middleware that only sets req.csrf": ["property", "unforged"],
  unforged: ["unforged", "unforged"],
  "csrf-csrf": ["double", "double"],
  csurf: ["csurf", "csurf"],
};
const folder = mkdtempSync(join(tmpdir(), "bench-"));

function scriptFor(library) {
  const visitor = visitorsOf(library, 1000);
  const requests = Array.from({ length: 1000 }, (_none, i) => {
    const lines = Object.entries({ ...visitor(i).headers, "content-length": 0 }).map((pair) =>
      pair.join(": "),
    );
    return JSON.stringify(["POST /planes HTTP/1.1", ...lines, "", ""].join("\r\n"));
  });
  const path = join(folder, `${library}.lua`);
  writeFileSync(path, `all = {${requests}}\ni = 0\nrequest = function() i = i % #all + 1; return all[i] end`);
  return path;
}

async function start([middleware, library]) {
  const program = [process.execPath, join(import.meta.dirname, "express-server.js"), middleware];
  const child = spawn("taskset", ["-c", "0", ...program], { stdio: [0, 1, 2, "ipc"] });
  const [port] = await once(child, "message");
  const wrk = ["wrk", "-t1", "-c16", "-s", scriptFor(library), `http://127.0.0.1:${port}`];
  async function load(seconds) {
    const { stdout } = await promisify(execFile)("taskset", ["-c", "1", ...wrk, `-d${seconds}`]);
    if (/Non-2xx|Socket errors/.test(stdout))
      throw new Error(`${middleware} failed some requests:\n${stdout}`);
    return Number(/Requests\/sec:\s*(\S+)/.exec(stdout)[1]);
  }
  return { load, stop: () => child.disconnect() };
}

const rates = Object.fromEntries(Object.keys(CONTENDERS).map((name) => [name, { own: [], empty: [] }]));
// New processes several times, as no two are compiled quite alike.
for (let life = 0; life < 3; life++) {
  for (const [name, contender] of Object.entries(CONTENDERS)) {
    const pair = [await start(contender), await start(EMPTY)];
    const loadBoth = (seconds) => Promise.all(pair.map((server) => server.load(seconds)));
    await loadBoth(8);
    for (let round = 0; round < 3; round++) {
      const [own, empty] = await loadBoth(2);
      rates[name].own.push(own);
      rates[name].empty.push(empty);
    }
    for (const server of pair) server.stop();
  }
}
rmSync(folder, { recursive: true });

const entries = Object.entries(rates);
table(
  "Express under wrk, on half a core",
  Object.fromEntries(entries.map(([name, { own }]) => [name, own])),
  "a second",
);
for (const [name, { own, empty }] of entries) {
  ratio(`an empty middleware, for ${name}`, own, empty, name === "unforged" ? 0.97 : undefined);
}
