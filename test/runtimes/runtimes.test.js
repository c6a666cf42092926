// The Fetch adapter's built files, on each runtime.
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { freePort, send, serve, urlencoded } from "../support/net.js";
import { describeWith, startProcess } from "../support/programs.js";
import { expectSampleToWork, samplesOf, writeFiles } from "../support/samples.js";
import { binary, HERE, NEWER_NODE, processConformance } from "./support.js";

const SCRATCH = join(HERE, "build/fetch");
const host = 'import { fetchApp } from "../../../hosts/fetch.js";\nexport default { fetch: fetchApp };';
writeFiles(SCRATCH, {
  "host.js": host,
  "extras.js": 'export { default } from "../../extras.js";',
  ...samplesOf("fetch", "sample.ts"),
});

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

const onWorkerd =
  (flags) =>
  (entry, port, upstream = port) => {
    // The conditions that Wrangler bundles with.
    bundled(entry, "workerd", { conditions: ["workerd", "worker", "browser"] });
    const worker = `modules = [(name = "app", esModule = embed "workerd.bundle.js")], compatibilityDate = "2025-09-01", compatibilityFlags = ${JSON.stringify(flags)}, bindings = [(name = "UPSTREAM", service = "upstream")]`;
    const config = `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "app", worker = (${worker})),
      (name = "upstream", external = (address = "127.0.0.1:${upstream}", http = ()))],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "app")]);`;
    writeFiles(SCRATCH, { "config.capnp": config });
    return ["serve", "config.capnp"];
  };

const WORKERD = binary("@cloudflare", "workerd-", "bin/workerd");
const RUNTIMES = [
  [`Node ${process.versions.node}`, process.execPath, onNode],
  ["Node 22 or later", NEWER_NODE, onNode],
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
  async function start(entry, upstream) {
    const port = await freePort();
    return startProcess(program, argumentsFor(entry, port, upstream), {
      port,
      cwd: SCRATCH,
      env: { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" },
    });
  }

  describeWith({ [name]: program }, name, () => {
    processConformance("Fetch", () => start("host.js"));

    async function postWithToken(path, upstream) {
      const server = await start("extras.js", upstream);
      onTestFinished(server.close);
      const page = await send(server);
      const { headers, body } = urlencoded({ authenticity_token: page.text, name: "x".repeat(50_000) });
      const cookie = page.cookies[0].split(";")[0];
      return {
        body,
        server,
        answer: (await send(server, { method: "POST", path, body, headers: { ...headers, cookie } })).json(),
      };
    }

    test.runIf(name === "Bun")("a request whose body was searched keeps its params and address", async () => {
      const { answer, body } = await postWithToken("/items/7");
      expect(answer).toEqual(["7", "127.0.0.1", body]);
    });

    test.runIf(program === WORKERD)(
      "a searched body goes upstream with its length, and gzipped bytes leave as given",
      async () => {
        const upstream = await serve(async (req, res) =>
          res.end(JSON.stringify([req.headers["content-length"], (await req.toArray()).join("")])),
        );
        const { answer, body, server } = await postWithToken("/upstream", upstream.port);
        expect(answer).toEqual([String(body.length), body]);
        const { bytes } = await send(server, { path: "/gzip", headers: { "accept-encoding": "gzip" } });
        expect(String(gunzipSync(bytes))).toMatch(/^[\w-]{86}$/);
      },
    );

    test("the sample in docs/frameworks/fetch.md runs", async () => {
      const server = await start("sample.ts");
      onTestFinished(server.close);
      await expectSampleToWork(server);
    });
  });
}
