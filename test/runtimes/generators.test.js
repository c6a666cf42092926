// `unforged init --write` on apps from real generators. Hono's generator downloads its templates, so it is not here.
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { forged, honest } from "unforged/testing";
import { expect, onTestFinished, test } from "vitest";
import { unforged } from "../support/cli.js";
import { freePort, send } from "../support/net.js";
import { startProcess } from "../support/programs.js";
import { writeFiles } from "../support/samples.js";
import { buildNext } from "./next-app.js";
import { HERE, inModules, runNode } from "./support.js";
import { buildKit } from "./sveltekit-app.js";

const bin = (name) => inModules(".bin", name);
const startNode = async (cwd, argumentsFor) => {
  const port = await freePort();
  return startProcess(process.execPath, argumentsFor(port), { cwd, port });
};
// The generated bin/www listens on every interface, so the app is started on loopback instead.
const listenOnLoopback = (cwd) =>
  startNode(cwd, (port) => ["--eval", `require("./app").listen(${port}, "127.0.0.1")`]);
const replaced = (cwd, file, from, to) => ({
  [file]: readFileSync(join(cwd, file), "utf8").replace(from, to),
});

// Each adds a route that takes a post, in the place where the generator's own routes are.
const GENERATORS = [
  [
    "express-generator",
    ["express", "--no-view", "app"],
    (cwd) => listenOnLoopback(writeFiles(cwd, replaced(cwd, "routes/users.js", "router.get", "router.post"))),
  ],
  [
    "koa-generator",
    ["koa2", "app"],
    (cwd) => listenOnLoopback(writeFiles(cwd, replaced(cwd, "routes/users.js", "router.get", "router.post"))),
  ],
  [
    "fastify-cli",
    ["fastify", "generate", "app"],
    (cwd) => {
      writeFiles(cwd, {
        "routes/users.js": 'module.exports = async (app) => app.post("/users", () => "ok");',
      });
      return startNode(cwd, (port) => [bin("fastify"), "start", "-a", "127.0.0.1", "-p", port, "app.js"]);
    },
  ],
  [
    "create-next-app",
    ["create-next-app", "app", "--js", "--api", "--src-dir", "--skip-install", "--disable-git", "--yes"],
    async (cwd) => {
      rmSync(join(cwd, "next.config.mjs"));
      return (
        await buildNext(
          writeFiles(cwd, { "src/app/users/route.js": 'export const POST = () => new Response("ok");' }),
        )
      )();
    },
  ],
  [
    "sv",
    ["sv", "create", "app", "--template", "minimal", "--no-types", "--no-add-ons", "--no-install"],
    async (cwd) => {
      const files = {
        ...replaced(cwd, "vite.config.js", "adapter-auto", "adapter-node"),
        "src/routes/users/+server.js": 'export const POST = () => new Response("ok");',
      };
      return (await buildKit(cwd, files))(() => ({}));
    },
  ],
];

test.each(GENERATORS)("an app from %s", { timeout: 300_000 }, async (name, [command, ...args], start) => {
  const parent = join(HERE, "build/generated", name);
  rmSync(parent, { recursive: true, force: true });
  mkdirSync(parent, { recursive: true });
  await runNode(parent, [bin(command), ...args], {
    CI: "true",
    NEXT_TELEMETRY_DISABLED: "1",
    XDG_CONFIG_HOME: parent,
  });
  const cwd = join(parent, "app");
  expect(unforged(cwd, "init", "--write")).toMatchObject({
    status: 0,
    output: expect.stringContaining("Written."),
  });
  expect(unforged(cwd, "init", "--write").output).toContain("Nothing to do");

  const server = await start(cwd);
  onTestFinished(server.close);
  const post = (headers) =>
    send(server, {
      method: "POST",
      path: "/users",
      body: "a=1",
      headers: {
        ...headers,
        "content-type": name === "fastify-cli" ? "text/plain" : "application/x-www-form-urlencoded",
      },
    });
  expect((await post(honest())).status).toBe(200);
  expect(await post(forged())).toMatchObject({ status: 403, headers: { "x-csrf-refusal": "cross-site" } });
});
