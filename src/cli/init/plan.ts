// Works out which files to change.
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { specifiersIn } from "../source/imports.js";
import {
  applyEdits,
  type Change,
  endOf,
  nameOf,
  nodesIn,
  readSource,
  type SourceFile,
  startOf,
  Unsure,
} from "../source/source-file.js";
import { type App, findApps } from "./find-app.js";
import { extendNext, extendSvelteKit } from "./hook-files.js";
import { mountGuard } from "./mount.js";

/** Filled in as the plan is made, so that a failure can still say which lines to add. */
export interface Findings {
  framework?: string | undefined;
  notes: string[];
}

const FRAMEWORKS = ["express", "fastify", "koa", "hono"];
const MOST_FILES = 5000;
const LARGEST_FILE = 1024 * 1024;
const NOT_SOURCE =
  /^(?:\..*|node_modules|dist|build|out|coverage|public|tests?|__tests__|examples?)$|\.(?:test|spec|d|min)\.\w+$/;
const USUAL_ENTRY = /^(?:src[/\\])?(?:app|server|index|main)\.\w+$/;

export function plan(given: string | undefined, findings: Findings): Change[] {
  const root = rootOf(given ? dirname(given) : ".");
  const dependencies = dependenciesOf(root);
  findings.framework = FRAMEWORKS.find((name) => dependencies.has(name));
  if (!dependencies.has("unforged")) findings.notes.push("Then run: npm install unforged");
  const named = given === undefined ? [] : [readSource(given)];

  if (named.flatMap(findApps).length === 0) {
    const hookFramework = dependencies.has("next")
      ? "next"
      : dependencies.has("@sveltejs/kit")
        ? "sveltekit"
        : undefined;
    findings.framework = hookFramework ?? findings.framework;
    if (hookFramework)
      return hookFramework === "next" ? extendNext(root, findings.notes) : extendSvelteKit(root);
  }

  const others =
    given && !dependencies.has("csurf") && !dependencies.has("unforged") ? [] : sourcesIn(root, findings);
  const sources = [...named, ...others.filter(({ path }) => !given || resolve(path) !== resolve(given))];
  if (sources.some((file) => specifiersIn(file).some(({ value }) => /^(?:unforged\/)?csurf$/.test(value)))) {
    findings.notes.push("For the steps after the import, see node_modules/unforged/docs/csurf.md.");
    return sources.flatMap(swapCsurf);
  }

  const app = chooseApp((given ? named : sources).flatMap(findApps), root, given);
  findings.framework = app.framework;
  // Hono's routers are apps too, and the real one may come from a factory or a subclass.
  const parent =
    app.framework === "hono" && !given && sources.find((file) => file !== app.file && mountsApps(file));
  if (parent && !USUAL_ENTRY.test(relative(root, app.file.path))) {
    throw new Unsure(`${app.file.path} may be only a part of the app in ${parent.path}.`);
  }
  return mountGuard(app);
}

function chooseApp(apps: App[], root: string, given: string | undefined): App {
  const usual = apps.filter(({ file }) => USUAL_ENTRY.test(relative(root, file.path)));
  const [app, rival] = usual.length > 0 ? usual : apps;
  if (!app) throw new Unsure(`found no Express, Fastify, Koa or Hono app in ${given ?? "this project"}.`);
  if (!rival) return app;
  const places = [app, rival]
    .map(({ file, origin }) => `${file.path}:${origin.loc?.start.line}`)
    .join(" and ");
  throw new Unsure(
    `found more than one app, at ${places}.${app.file === rival.file ? "" : " Name the file: unforged init <file>"}`,
  );
}

function mountsApps({ program }: SourceFile): boolean {
  return nodesIn(program).some(
    (node) => node.type === "MemberExpression" && /^(?:route|mount)$/.test(nameOf(node.property) ?? ""),
  );
}

function swapCsurf(file: SourceFile): Change[] {
  const old = specifiersIn(file).filter(({ value }) => value === "csurf");
  const edits = old.map((literal) => ({
    start: startOf(literal) + 1,
    end: endOf(literal) - 1,
    text: "unforged/csurf",
  }));
  return edits.length > 0 ? [applyEdits(file, edits)] : [];
}

function rootOf(start: string): string {
  for (let folder = resolve(start); folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, "package.json"))) return relative(".", folder) || ".";
  }
  return start;
}

function dependenciesOf(root: string): Set<string> {
  const path = join(root, "package.json");
  try {
    const { dependencies, devDependencies } = existsSync(path)
      ? JSON.parse(readFileSync(path, "utf8").replace(/^\ufeff/, ""))
      : ({} as Record<string, object>);
    return new Set(Object.keys({ ...dependencies, ...devDependencies }));
  } catch (error) {
    throw new Unsure(`${path} could not be read: ${(error as Error).message}`);
  }
}

/** The project's own files that mention a framework or csurf. Nested packages are left out. */
function sourcesIn(root: string, findings: Findings): SourceFile[] {
  const paths: string[] = [];
  const folders = [root];
  for (const folder of folders) {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (NOT_SOURCE.test(entry.name)) continue;
      if (entry.isDirectory() && !existsSync(join(path, "package.json"))) folders.push(path);
      if (entry.isFile() && /\.[cm]?[jt]sx?$/.test(path) && statSync(path).size <= LARGEST_FILE)
        paths.push(path);
    }
    if (paths.length + folders.length > MOST_FILES)
      throw new Unsure(`there are over ${MOST_FILES} files here. Run this in the app's own folder.`);
  }
  return paths.sort().flatMap((path) => {
    // Without NULs, so that a UTF-16 file is noticed too.
    if (!/express|fastify|koa|hono|csurf/.test(readFileSync(path, "latin1").replaceAll("\0", ""))) return [];
    try {
      return readSource(path);
    } catch (error) {
      findings.notes.push(`Skipped: ${(error as Error).message}`);
      return [];
    }
  });
}
