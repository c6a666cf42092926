// A project's manifest and files.
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { specifiersIn } from "../source/imports.js";
import { readSource, type SourceFile, Unsure } from "../source/source-file.js";

export interface Project {
  root: string;
  /** Each dependency's range. */
  dependencies: Record<string, string>;
  /** The files that `start`, `main` and `dev` name, in that order. */
  entries: string[];
}

const MOST_FILES = 5000;
const LARGEST_FILE = 1024 * 1024;
const NOT_SOURCE =
  /^(?:\..*|node_modules|dist|build|out|coverage|public|tests?|__tests__|examples?)$|\.(?:test|spec|d|min)\.\w+$/;
const ENDINGS = ["", ".ts", ".js", ".tsx", ".jsx", ".mjs", ".cjs", ".mts", ".cts"];

export function openProject(start: string): Project {
  const root = rootOf(start);
  const path = join(root, "package.json");
  try {
    const manifest = existsSync(path) ? JSON.parse(readFileSync(path, "utf8").replace(/^\ufeff/, "")) : {};
    const words = [manifest.scripts?.start, manifest.main, manifest.scripts?.dev].join(" ").split(/[\s"'=]+/);
    // A script may name the compiled file.
    const paths = words.flatMap((word) => [
      word,
      word.replace(/^(?:\.\/)?(?:dist|build|out|lib)\/(?:src\/)?/, "src/"),
    ]);
    const entries = paths.flatMap((word) => (/^[\w./]/.test(word) && fileAt(join(root, word))) || []);
    return { root, dependencies: { ...manifest.dependencies, ...manifest.devDependencies }, entries };
  } catch (error) {
    throw new Unsure(`${path} could not be read: ${(error as Error).message}`);
  }
}

function rootOf(start: string): string {
  for (let folder = resolve(start); folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, "package.json"))) return relative(".", folder) || ".";
  }
  return start;
}

/** The installed version, or else the least that the range allows. `latest` and `*` give none. */
function versionOf({ root, dependencies }: Project, name: string): string | undefined {
  const path = join(root, "node_modules", name, "package.json");
  const text = existsSync(path)
    ? /"version":\s*"(.*?)"/.exec(readFileSync(path, "utf8"))?.[1]
    : dependencies[name];
  return /^(?:npm:.*@)?[\^~>=v\s]*(\d+(?:\.\d+){0,2})/.exec(String(text))?.[1];
}

export function isOlder(project: Project, name: string, major: number, minor = 0): boolean {
  const [has, hasMinor = 0] = versionOf(project, name)?.split(".").map(Number) ?? [];
  return has !== undefined && (has < major || (has === major && hasMinor < minor));
}

export function demandVersion(project: Project, name: string, major: number, minor = 0): void {
  if (!isOlder(project, name, major, minor)) return;
  throw new Unsure(
    `this app has ${name} ${versionOf(project, name)}, and unforged needs ${major}.${minor} or later. Upgrade it first.`,
  );
}

/** The file that an import of this path would load. */
export function fileAt(path: string): string | undefined {
  const stems = [path, path.replace(/\.[cm]?js$/, ""), join(path, "index")];
  return stems
    .flatMap((stem) => ENDINGS.map((ending) => stem + ending))
    .find((each) => statSync(each, { throwIfNoEntry: false })?.isFile());
}

/** A file and those of the project's own that it imports, nearest first. */
export function reachedFrom(start: string): Set<string> {
  const paths = new Set([resolve(start)]);
  for (const path of paths) {
    const imported = importsByFile.get(path) ?? importsOf(path);
    importsByFile.set(path, imported);
    for (const found of imported) if (paths.size < MOST_FILES) paths.add(found);
  }
  return paths;
}

/** Several steps of a plan walk the same imports, and no file changes until the plan is whole. */
const importsByFile = new Map<string, string[]>();

function importsOf(path: string): string[] {
  const found: string[] = [];
  try {
    for (const { value } of specifiersIn(readSource(path))) {
      const file = value.startsWith(".") && fileAt(resolve(dirname(path), value));
      if (file) found.push(file);
    }
  } catch {
    // JSON, a style sheet or a shell script imports nothing.
  }
  return found;
}

/** The project's own source files, and the packages nested in it, which are left out. */
export function filesIn(root: string): { paths: string[]; packages: string[] } {
  const paths: string[] = [];
  const packages: string[] = [];
  const folders = [root];
  for (const folder of folders) {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (NOT_SOURCE.test(entry.name)) continue;
      if (entry.isDirectory()) (existsSync(join(path, "package.json")) ? packages : folders).push(path);
      if (entry.isFile() && /\.[cm]?[jt]sx?$/.test(path) && statSync(path).size <= LARGEST_FILE)
        paths.push(path);
    }
    if (paths.length + folders.length > MOST_FILES) {
      throw new Unsure(`there are over ${MOST_FILES} files here. Run this in the app's own folder.`);
    }
  }
  return { paths: paths.sort(), packages };
}

/** Parses the files whose name or text matches. */
export function sourcesMatching(paths: string[], words: RegExp, notes: string[]): SourceFile[] {
  return paths.flatMap((path) => {
    // Without NULs, so that a UTF-16 file is noticed too.
    if (!words.test(path + readFileSync(path, "latin1").replaceAll("\0", ""))) return [];
    try {
      return readSource(path);
    } catch (error) {
      notes.push(`Skipped: ${(error as Error).message}`);
      return [];
    }
  });
}
