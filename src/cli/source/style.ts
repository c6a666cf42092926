// New lines, written as the file's own are.
import type { Node } from "@babel/types";
import { type Edit, endOf, insertAt, nodesIn, type SourceFile, startOf } from "./source-file.js";

export const lineEndOf = (file: SourceFile): string => /\r\n|\n|\r/.exec(file.text)?.[0] ?? "\n";

/** Respells code that is given with double quotes. */
export function quoted(file: SourceFile, code: string): string {
  const literal = nodesIn(file.program).find((node) => node.type === "StringLiteral");
  return literal ? code.replaceAll('"', file.text[startOf(literal)] as string) : code;
}

/** Respells a statement, given with double quotes and no semicolon. */
export function styled(file: SourceFile, code: string): string {
  const nodes = nodesIn(file.program);
  const statement = nodes.find((node) =>
    /^(?:ImportDeclaration|VariableDeclaration|ExpressionStatement)$/.test(node.type),
  );
  const semicolon = !statement || file.text[endOf(statement) - 1] === ";" ? ";" : "";
  return quoted(file, code) + semicolon;
}

/** The indentation of a position's line, or undefined if there is code before it. */
export function indentAt(file: SourceFile, position: number): string | undefined {
  let start = position;
  while (/[ \t]/.test(file.text[start - 1] ?? "")) start--;
  return /^[\n\r\ufeff]?$/.test(file.text[start - 1] ?? "") ? file.text.slice(start, position) : undefined;
}

/** Adds a statement above another, and above the comments that introduce it. */
export function lineBefore(file: SourceFile, statement: Node, code: string): Edit {
  let top: Pick<Node, "start" | "loc"> = statement;
  for (const comment of statement.leadingComments?.toReversed() ?? []) {
    const isAttached = (comment.loc?.end.line ?? 0) >= (top.loc?.start.line ?? 0) - 1;
    if (!isAttached || indentAt(file, startOf(comment)) === undefined) break;
    top = comment;
  }
  const indent = indentAt(file, startOf(top));
  return insertAt(
    startOf(top),
    indent === undefined ? `${code}; ` : styled(file, code) + lineEndOf(file) + indent,
  );
}

/** Adds a statement below another, past any comment on its last line. */
export function lineAfter(file: SourceFile, statement: Node, code: string): Edit {
  // Where semicolons are left out, the one that guards the next line counts as this statement's.
  const own = file.text
    .slice(startOf(statement), endOf(statement))
    .replace(/[\r\n]\s*;$/, "")
    .trimEnd();
  const end = startOf(statement) + own.length;
  const rest = /^[ \t]*(?:\/\/[^\r\n]*|\/\*[^\r\n*]*\*\/[ \t]*)?(?=[\r\n]|$)/.exec(file.text.slice(end));
  if (!rest) return insertAt(end, `${own.endsWith(";") ? "" : ";"} ${code};`);
  return insertAt(
    end + rest[0].length,
    lineEndOf(file) + (indentAt(file, startOf(statement)) ?? "") + styled(file, code),
  );
}

/** Adds a statement at the end of the file. */
export function lineAtEnd(file: SourceFile, code: string): Edit {
  const lineEnd = lineEndOf(file);
  const gap = file.text === "" || /[\r\n]$/.test(file.text) ? lineEnd : lineEnd + lineEnd;
  return insertAt(file.text.length, gap + styled(file, code) + lineEnd);
}
