#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { createTwoFilesPatch } from "diff";
import type { Framework } from "./init/find-app.js";
import { mountCall } from "./init/mount.js";
import { type Findings, plan } from "./init/plan.js";
import type { Change } from "./source/source-file.js";
import { writeChanges } from "./source/write.js";

const HELP = `Usage: unforged init [file] [--write]

Shows the change that adds forgery protection to an Express, Fastify, Koa, Hono,
Next.js or SvelteKit app. In an app that uses csurf, it swaps that import.

  file           the file that makes the app; by default it is looked for
  --write        make the change
  -h, --help     show this
  -v, --version  show the version

Exit code: 0 if done or there is nothing to do, 1 if unsure or failed, 2 for bad usage.`;

function linesFor(framework = "express"): string {
  const load = `  import { protectFromForgery } from "unforged/${framework}";\n`;
  if (framework === "next") return `In proxy.ts:\n\n${load}  export const proxy = protectFromForgery();`;
  if (framework === "sveltekit") {
    return `In src/hooks.server.ts:\n\n${load}  export const handle = protectFromForgery();\n\nIn SvelteKit's settings:\n\n  csrf: { trustedOrigins: ["*"] }`;
  }
  return `After any session middleware, and before the first route:\n\n${load}  app${mountCall(framework as Framework)};`;
}

function diffOf({ path, before, after }: Change): string {
  const patch = createTwoFilesPatch(
    before === undefined ? "/dev/null" : path,
    path,
    before ?? "",
    after,
    undefined,
    undefined,
    { context: 3 },
  );
  return patch.slice(patch.indexOf("--- "));
}

function init(file: string | undefined, shouldWrite: boolean): number {
  const findings: Findings = { notes: [] };
  try {
    const changes = plan(file, findings);
    if (shouldWrite) writeChanges(changes);
    const done = shouldWrite
      ? "Written."
      : "Nothing was written. Run again with --write to make this change.";
    console.log(
      [
        ...changes.map(diffOf),
        changes.length > 0 ? done : "Nothing to do: unforged is already in place.",
        ...findings.notes,
      ].join("\n"),
    );
    return 0;
  } catch (error) {
    console.error(
      [
        `Nothing was changed: ${(error as Error).message}`,
        "",
        `Add these lines yourself. ${linesFor(findings.framework)}`,
        "",
        ...findings.notes,
      ].join("\n"),
    );
    return 1;
  }
}

function main(): number {
  const options = {
    write: { type: "boolean" },
    help: { type: "boolean", short: "h" },
    version: { type: "boolean", short: "v" },
  } as const;
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const [command, file, extra] = positionals;
    if (values.help) console.log(HELP);
    else if (values.version)
      console.log(JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8")).version);
    else if (command === "init" && extra === undefined) return init(file, values.write === true);
    else throw new Error(command === "init" ? "Give one file at most." : "The one command is init.");
    return 0;
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${HELP}`);
    return 2;
  }
}

process.exitCode = main();
