import { join } from "node:path";
import { transformSync } from "esbuild";
import { onTestFinished, test } from "vitest";
import { freePort } from "../support/net.js";
import { startProcess } from "../support/programs.js";
import { expectSampleToWork, samplesOf, writeFiles } from "../support/samples.js";
import { HERE } from "./support.js";

test("the recipe in docs/frameworks/nestjs.md runs", async () => {
  const { code } = transformSync(samplesOf("nestjs")["main.ts"], {
    loader: "ts",
    tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
  });
  const cwd = writeFiles(join(HERE, "build/nestjs"), { "main.js": code });
  const server = await startProcess(process.execPath, ["main.js"], { cwd, port: await freePort() });
  onTestFinished(server.close);
  await expectSampleToWork(server);
});
