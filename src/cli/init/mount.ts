import { addImport, isProtected } from "../source/imports.js";
import { applyEdits, type Change, type Edit, endOf, insertAt, Unsure } from "../source/source-file.js";
import { lineAfter, lineBefore } from "../source/style.js";
import { contains, type Step, stepsOf } from "./app-steps.js";
import type { App, Framework } from "./find-app.js";

export const mountCall = (framework: Framework): string =>
  framework === "fastify" ? ".register(protectFromForgery)" : ".use(protectFromForgery())";

/** Adds the import and the one line: after session middleware, before the first route. */
export function mountGuard(app: App): Change[] {
  if (isProtected(app.file)) return [];
  const line = placeLine(app, stepsOf(app));
  return [
    applyEdits(app.file, [
      addImport(app.file, "protectFromForgery", `unforged/${app.framework}`, line.start),
      line,
    ]),
  ];
}

function placeLine(app: App, steps: Step[]): Edit {
  const { file } = app;
  const where = (step: Step): string => `${file.path}:${step.statement.loc?.start.line}`;
  const afterSession = steps.findLastIndex(({ kinds }) => kinds.has("session")) + 1;
  const tooEarly = steps.slice(0, afterSession).find(({ kinds }) => kinds.has("route"));
  if (tooEarly)
    throw new Unsure(
      `${where(tooEarly)} may add a route before the session middleware is mounted, so no one place is right.`,
    );

  const next = steps.slice(afterSession).find(({ kinds }) => kinds.has("route") || kinds.has("unknown"));
  // Routes are chained onto the call that makes the app.
  if (next && next.statement !== app.origin && contains(next.statement, app.origin))
    return insertAt(endOf(app.origin), mountCall(app.framework));
  const last = steps.at(-1);
  if (app.name === undefined || !last)
    throw new Unsure(`it is not clear where ${file.path} sets its app up.`);
  if (next) return lineBefore(file, next.statement, app.name + mountCall(app.framework));
  if (last.statement.type === "ReturnStatement")
    throw new Unsure(`${where(last)} returns the app as it sets it up.`);
  return lineAfter(file, last.statement, app.name + mountCall(app.framework));
}
