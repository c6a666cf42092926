// Works out which files to change.
import { relative, resolve } from "node:path";
import { importResolver, specifiersIn, usesGuard } from "../source/imports.js";
import {
  applyEdits,
  type Change,
  endOf,
  nameOf,
  nodesIn,
  placeOf,
  readSource,
  type SourceFile,
  startOf,
  Unsure,
} from "../source/source-file.js";
import { stepsOf } from "./app-steps.js";
import { type App, type Framework, findApps } from "./find-app.js";
import { astro } from "./hooks/astro.js";
import { loadOf } from "./hooks/files.js";
import { next } from "./hooks/next.js";
import { nuxt } from "./hooks/nuxt.js";
import { reactRouter } from "./hooks/react-router.js";
import { sveltekit } from "./hooks/sveltekit.js";
import { mountCall, mountGuard } from "./mount.js";
import { demandVersion, filesIn, isOlder, type Project, reachedFrom, sourcesMatching } from "./project.js";
import { SURVEY_WORDS, survey } from "./survey/index.js";
import { rejectRivals } from "./survey/rivals.js";

/** Filled in as the plan is made, so that a failure can still give advice that fits. */
export interface Findings {
  /** The lines to add by hand. */
  lines: string;
  /** Who will be refused. */
  advice: string[];
  notes: string[];
}

const HOOK_FRAMEWORKS = [next, sveltekit, nuxt, astro, reactRouter];
const OLDEST: Record<Framework, number> = { express: 4, fastify: 4, koa: 2, hono: 3 };
const USUAL_ENTRY = /^(?:src[/\\])?(?:app|server|index|main)\.\w+$/;
const WORDS = new RegExp(`express|fastify|koa|hono|NestFactory|unforged|${SURVEY_WORDS.source}`, "i");

export function plan(project: Project, given: string | undefined, findings: Findings): Change[] {
  const { root, dependencies } = project;
  const declared = (Object.keys(OLDEST) as Framework[]).find((name) => name in dependencies);
  findings.lines = linesFor(project, declared ?? ("h3" in dependencies ? "h3" : "express"), "");
  const named = given === undefined ? [] : [readSource(given)];
  const { paths, packages } = filesIn(root);
  const others = paths.filter((path) => !given || resolve(path) !== resolve(given));
  const sources = [...named, ...sourcesMatching(others, WORDS, findings.notes)];

  const allApps = sources.flatMap(findApps);
  const apps = given ? allApps.filter(({ file }) => named.includes(file)) : allApps;

  const framework =
    (!given || apps.length === 0) && HOOK_FRAMEWORKS.find(({ dependency }) => dependency in dependencies);
  if (framework) {
    // Under a base path, a file's place does not give its whole path.
    const hasBase =
      sourcesMatching(
        paths.filter((path) => /\.config\.\w+$/.test(path)),
        /\bbase(?:Path|URL|name)?\s*:/,
        [],
      ).length > 0;
    const { options, advice } = survey(sources, root, undefined, !hasBase);
    Object.assign(findings, { advice, lines: framework.lines(project, options) });
    rejectRivals(sources);
    noteOthers(allApps, findings);
    return framework.extend(project, options, findings.notes);
  }

  const reached = given === undefined ? undefined : reachedFrom(given);
  const concerned = sources.filter(({ path }) => reached?.has(resolve(path)) ?? true);
  if (concerned.some(usesCsurf)) {
    findings.notes.push(
      "unforged/csurf refuses just what csurf did. For the steps after the import, see node_modules/unforged/docs/csurf.md.",
    );
    return sources.flatMap(swapCsurf);
  }

  if (apps.length === 0) {
    const nested =
      packages.length > 0
        ? ` If it is in a package of its own (${packages.slice(0, 5).join(", ")}), run this there.`
        : "";
    throw new Unsure(
      `found no Express, Fastify, Koa, Hono or NestJS app in ${given ?? "this project"}.${nested}`,
    );
  }
  const app = chooseApp(apps, project);
  if (!given) rejectPart(app, sources, root);
  noteOthers(
    allApps.filter((other) => other.origin !== app.origin && !isMounted(other)),
    findings,
  );
  const own = sourcesOf(app, sources);
  const { options, advice } = survey(own, root, app);
  Object.assign(findings, { advice, lines: linesFor(project, app.framework, options, app) });
  if (!app.isNest) demandVersion(project, app.framework, OLDEST[app.framework]);
  rejectRivals(own);
  const elsewhere = own.find(
    (file) => file !== app.file && usesGuard(file) && reachedFrom(app.file.path).has(resolve(file.path)),
  );
  if (elsewhere && !usesGuard(app.file))
    throw new Unsure(`${elsewhere.path} uses the guard already, though perhaps not for the whole app.`);
  return mountGuard(app, mountCall(app.framework, options, isOlder(project, "hono", 4)));
}

function linesFor(project: Project, framework: string, options: string, app?: App): string {
  const isNest = app?.isNest ?? "@nestjs/core" in project.dependencies;
  const place = isNest
    ? "In this NestJS app, between NestFactory.create() and listen()"
    : "After any session and CORS middleware, and before the first route";
  return `${place}:\n\n  ${loadOf(framework)}\n  ${app?.name ?? "app"}${mountCall(framework, options, isOlder(project, "hono", 4))};`;
}

/** The app that the manifest leads to, or else the one in a usual place, or else the only one. */
function chooseApp(apps: App[], { root, entries }: Project): App {
  const inFile = (path: string): App[] => apps.filter(({ file }) => resolve(file.path) === path);
  const reached = entries.flatMap((entry) => [...reachedFrom(entry)].map(inFile));
  // A small app for metrics or redirects may come first.
  const named = reached.find((found) => found.some(takesPosts)) ?? reached.find((found) => found.length > 0);
  const usual = apps.filter(({ file }) => USUAL_ENTRY.test(relative(root, file.path)));
  const candidates = named ?? (usual.length > 0 ? usual : apps);
  // An app that another one mounts is covered by that one's guard.
  const outer = candidates.filter((each) => !isMounted(each));
  const [app, rival] = (outer.length > 0 ? outer : candidates) as [App, App?];
  if (!rival) return app;
  const places = [app, rival].map(({ file, origin }) => placeOf(file, origin)).join(" and ");
  throw new Unsure(
    `found more than one app, at ${places}.${app.file === rival.file ? "" : " Name the file: unforged init <file>"}`,
  );
}

function takesPosts(app: App): boolean {
  return stepsOf(app).some(({ kinds }) => kinds.has("post") || kinds.has("route"));
}

function noteOthers(apps: App[], { notes }: Findings): void {
  // Each of Hono's routers looks like an app.
  const others = apps.filter((app) => app.framework !== "hono" && takesPosts(app));
  for (const { file, origin } of others.slice(0, 5)) {
    notes.push(
      `NOT PROTECTED, unless the guarded app mounts it: the app at ${placeOf(file, origin)}. To protect it: unforged init ${file.path}`,
    );
  }
}

/** An import that nothing uses protects nothing. */
function usesCsurf(file: SourceFile): boolean {
  const resolveImport = importResolver(file);
  const isCsurf = (module: string | undefined): boolean => /^(?:unforged\/)?csurf$/.test(module ?? "");
  const mentions = nodesIn(file.program).filter(
    (node) => node.type === "Identifier" && isCsurf(resolveImport(node)?.module),
  );
  return mentions.length !== 1 && specifiersIn(file).some(({ value }) => isCsurf(value));
}

function isMounted({ file, name }: App): boolean {
  return nodesIn(file.program).some(
    (node) =>
      node.type === "CallExpression" &&
      node.callee.type === "MemberExpression" &&
      /^(?:use|route)$/.test(nameOf(node.callee.property) ?? "") &&
      node.arguments.some((each) => each.type === "Identifier" && each.name === name),
  );
}

/** Hono's routers are apps too, and the real one may come from a factory or a subclass. */
function rejectPart(app: App, sources: SourceFile[], root: string): void {
  if (app.framework !== "hono" || mountsApps(app.file) || USUAL_ENTRY.test(relative(root, app.file.path)))
    return;
  const parent = sources.find((file) => file !== app.file && mountsApps(file));
  if (parent) throw new Unsure(`${app.file.path} may be only a part of the app in ${parent.path}.`);
}

function mountsApps({ program }: SourceFile): boolean {
  return nodesIn(program).some(
    (node) => node.type === "MemberExpression" && /^(?:route|mount)$/.test(nameOf(node.property) ?? ""),
  );
}

/** Without the files that only another app uses. Routes may be loaded by folder, so a file that nothing imports stays. */
function sourcesOf(app: App, sources: SourceFile[]): SourceFile[] {
  const mine = reachedFrom(app.file.path);
  const rivals = sources.filter(
    (file) =>
      !mine.has(resolve(file.path)) && /\.listen\(|\bserve\(/.test(file.text) && findApps(file).length > 0,
  );
  const theirs = new Set(rivals.flatMap(({ path }) => [...reachedFrom(path)]));
  return sources.filter(({ path }) => mine.has(resolve(path)) || !theirs.has(resolve(path)));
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
