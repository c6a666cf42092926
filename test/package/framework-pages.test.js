import { join } from "node:path";
import { onTestFinished, test } from "vitest";
import { freePort } from "../support/net.js";
import { ROOT, startProcess } from "../support/programs.js";
import { expectSampleToWork, samplesOf, writeFiles } from "../support/samples.js";

test.each(["express", "node", "fastify", "koa", "hono", "h3"])(
  "the sample in docs/frameworks/%s.md runs",
  async (page) => {
    const cwd = writeFiles(join(ROOT, "build/samples", page), samplesOf(page));
    const server = await startProcess(process.execPath, ["app.js"], { cwd, port: await freePort() });
    onTestFinished(server.close);
    await expectSampleToWork(server);
  },
);
