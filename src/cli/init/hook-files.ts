// Next.js and SvelteKit take their middleware from a file with a fixed name.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Node, ObjectExpression } from "@babel/types";
import { addImport, importResolver, isProtected } from "../source/imports.js";
import {
  applyEdits,
  type Change,
  type Edit,
  endOf,
  insertAt,
  nameOf,
  nodesIn,
  readSource,
  type SourceFile,
  startOf,
  Unsure,
  unwrap,
} from "../source/source-file.js";
import { indentAt, lineAtEnd, lineEndOf, styled } from "../source/style.js";

const existing = (...stems: string[]): string | undefined =>
  stems.flatMap((stem) => [".ts", ".js", ".mjs"].map((ending) => stem + ending)).find(existsSync);

function newFile(root: string, stem: string, framework: string, name: string): Change {
  const after = `import { protectFromForgery } from "unforged/${framework}";\n\nexport const ${name} = protectFromForgery();\n`;
  return {
    path: stem + (existsSync(join(root, "tsconfig.json")) ? ".ts" : ".js"),
    encoding: "utf8",
    before: undefined,
    after,
  };
}

export function extendNext(root: string, notes: string[]): Change[] {
  const folder =
    ["app", "pages"].some((name) => existsSync(join(root, name))) || !existsSync(join(root, "src"))
      ? root
      : join(root, "src");
  const path = existing(join(folder, "proxy"), join(folder, "middleware"));
  if (!path) return [newFile(root, join(folder, "proxy"), "next", "proxy")];
  const file = readSource(path);
  if (isProtected(file)) return [];
  if (
    nodesIn(file.program).some((node) => node.type === "ObjectProperty" && nameOf(node.key) === "matcher")
  ) {
    notes.push(`${path} has a matcher. Routes outside it are not protected.`);
  }
  const name = /middleware\.\w+$/.test(path) ? "middleware" : "proxy";
  const edits = wrapExport(file, [name, "default"], "protectFromForgery({}, ");
  if (!edits) throw new Unsure(`${path} exports no ${name} function that can be wrapped.`);
  return [applyEdits(file, [addImport(file, "protectFromForgery", "unforged/next"), ...edits])];
}

export function extendSvelteKit(root: string): Change[] {
  const stem = join(root, "src/hooks.server");
  const path = existing(stem, join(stem, "index"));
  // The hook first: should the second write fail, the app has two checks, not none.
  return [
    ...(path ? extendHandle(readSource(path)) : [newFile(root, stem, "sveltekit", "handle")]),
    ...turnOffKitCheck(root),
  ];
}

function extendHandle(file: SourceFile): Change[] {
  if (isProtected(file)) return [];
  const guard = addImport(file, "protectFromForgery", "unforged/sveltekit");
  const nodes = nodesIn(file.program);
  const resolve = importResolver(file);
  const wrapped = wrapExport(file, ["handle"], "sequence(protectFromForgery(), ");
  const uses = nodes.filter(
    (node) => node.type === "Identifier" && node.name === (wrapped ? "sequence" : "handle"),
  );
  if (
    nodes.some(({ type }) => type === "ExportAllDeclaration") ||
    uses.some((node) => resolve(node)?.module !== "@sveltejs/kit/hooks")
  ) {
    throw new Unsure(`it is not clear how ${file.path} makes its handle hook.`);
  }
  if (!wrapped)
    return [applyEdits(file, [guard, lineAtEnd(file, "export const handle = protectFromForgery()")])];
  const sequence = uses.length === 0 ? [addImport(file, "sequence", "@sveltejs/kit/hooks")] : [];
  return [applyEdits(file, [...sequence, guard, ...wrapped])];
}

/** Passes an exported function to a call that begins with `opening`, and exports the result in its place. */
function wrapExport(file: SourceFile, names: string[], opening: string): Edit[] | undefined {
  const around = (node: Node): Edit[] => [insertAt(startOf(node), opening), insertAt(endOf(node), ")")];
  for (const statement of file.program.body) {
    const isDefault = statement.type === "ExportDefaultDeclaration" && names.includes("default");
    const declared =
      isDefault || statement.type === "ExportNamedDeclaration" ? statement.declaration : undefined;
    if (declared?.type === "VariableDeclaration") {
      const value = declared.declarations.find(({ id }) => nameOf(id) === names[0])?.init;
      if (value) return around(value);
    } else if (
      declared?.type === "FunctionDeclaration" &&
      declared.id &&
      (isDefault || declared.id.name === names[0])
    ) {
      const { name } = declared.id;
      const unexport = { start: startOf(statement), end: startOf(declared), text: "" };
      if (isDefault) return [unexport, lineAtEnd(file, `export default ${opening}${name})`)];
      const own = `own${name.replace(/^./, (first) => first.toUpperCase())}`;
      const renamed = { start: startOf(declared.id), end: endOf(declared.id), text: own };
      return [unexport, renamed, lineAtEnd(file, `export const ${name} = ${opening}${own})`)];
    } else if (isDefault && declared) return around(declared);
  }
  return undefined;
}

/** SvelteKit takes its settings from the Vite plugin's argument if it has one, else from svelte.config.js. */
function turnOffKitCheck(root: string): Change[] {
  for (const path of [existing(join(root, "vite.config")), existing(join(root, "svelte.config"))]) {
    if (!path) continue;
    const file = readSource(path);
    const [found, rival] = nodesIn(file.program).flatMap((node): Node[] => {
      if (node.type === "CallExpression" && nameOf(node.callee) === "sveltekit")
        return node.arguments.slice(0, 1);
      return node.type === "ObjectProperty" && nameOf(node.key) === "kit" ? [node.value] : [];
    });
    const settings = found && unwrap(found);
    if (settings?.type === "ObjectExpression" && !rival) return withCheckOff(file, settings);
    if (settings) break;
  }
  throw new Unsure("SvelteKit's settings are not in one plain object.");
}

function withCheckOff(file: SourceFile, settings: ObjectExpression): Change[] {
  const csrf = settings.properties.find(
    (property) => property.type === "SpreadElement" || nameOf(property.key) === "csrf",
  );
  if (csrf) {
    const isOff = (node: Node): boolean =>
      nameOf(node) === "*" || (node.type === "BooleanLiteral" && !node.value);
    if (csrf.type !== "SpreadElement" && nodesIn(csrf).some(isOff)) return [];
    throw new Unsure(`${file.path} may set csrf already. Move its origins to unforged's trustedOrigins.`);
  }
  const property = styled(file, 'csrf: { trustedOrigins: ["*"] }').replace(/;$/, "");
  const [first] = settings.properties;
  const indent = first && indentAt(file, startOf(first));
  const text =
    indent === undefined ? ` ${property}${first ? "," : " "}` : `${lineEndOf(file)}${indent}${property},`;
  return [applyEdits(file, [insertAt(startOf(settings) + 1, text)])];
}
