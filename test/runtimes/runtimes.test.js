// The Fetch adapter's built files, on each runtime.
import { join } from "node:path";
import { buildSync } from "esbuild";
import { onTestFinished, test } from "vitest";
import { freePort } from "../support/net.js";
import { describeWith, startProcess } from "../support/programs.js";
import { expectSampleToWork, samplesOf, writeFiles } from "../support/samples.js";
import { binary, HERE, processConformance } from "./support.js";

const SCRATCH = join(HERE, "build/fetch");
const host = 'import { fetchApp } from "../../../hosts/fetch.js";\nexport default { fetch: fetchApp };';
writeFiles(SCRATCH, { "host.js": host, ...samplesOf("fetch", "sample.ts") });

function bundled(entry, name, options) {
  const outfile = join(SCRATCH, `${name}.bundle.js`);
  buildSync({ entryPoints: [join(SCRATCH, entry)], outfile, bundle: true, format: "esm", ...options });
  return outfile;
}

function onNode(entry, port) {
  const app = bundled(entry, "node", { platform: "node", packages: "external" });
  const code = `import { createServer } from "node:http"; import app from "${app}";
    import { fetchListener } from "../../../support/fetch-listener.js";
    createServer(fetchListener(app.fetch)).listen(${port}, "127.0.0.1");`;
  return ["--input-type=module", "--eval", code];
}

const onWorkerd = (flags) => (entry, port) => {
  // The conditions that Wrangler bundles with.
  bundled(entry, "workerd", { conditions: ["workerd", "worker", "browser"] });
  const worker = `modules = [(name = "app", esModule = embed "workerd.bundle.js")], compatibilityDate = "2025-09-01", compatibilityFlags = ${JSON.stringify(flags)}`;
  const config = `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "app", worker = (${worker}))],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "app")]);`;
  writeFiles(SCRATCH, { "config.capnp": config });
  return ["serve", "config.capnp"];
};

const WORKERD = binary("@cloudflare", "workerd-", "bin/workerd");
const RUNTIMES = [
  [`Node ${process.versions.node}`, process.execPath, onNode],
  ["Node 22", binary("", "node-", "bin/node"), onNode],
  [
    "Bun",
    binary("@oven", "bun-", "bin/bun"),
    (entry, port) => [
      "--eval",
      `Bun.serve({ ...(await import("./${entry}")).default, hostname: "127.0.0.1", port: ${port} })`,
    ],
  ],
  [
    "Deno",
    binary("@deno", "", "deno"),
    (entry, port) => ["serve", "--allow-read", "--no-lock", "--host=127.0.0.1", `--port=${port}`, entry],
  ],
  ["workerd", WORKERD, onWorkerd([])],
  ["workerd with nodejs_compat", WORKERD, onWorkerd(["nodejs_compat"])],
];

for (const [name, program, argumentsFor] of RUNTIMES) {
  async function start(entry) {
    const port = await freePort();
    return startProcess(program, argumentsFor(entry, port), {
      port,
      cwd: SCRATCH,
      env: { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" },
    });
  }

  describeWith({ [name]: program }, name, () => {
    processConformance("Fetch", () => start("host.js"));

    test("the sample in docs/frameworks/fetch.md runs", async () => {
      const server = await start("sample.ts");
      onTestFinished(server.close);
      await expectSampleToWork(server);
    });
  });
}
