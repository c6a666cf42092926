// Lists what a file does to its app, in the order it runs, and sorts each step by what it means for the guard.
import type { CallExpression, Node } from "@babel/types";
import { type App, chainStart } from "./find-app.js";
import { importResolver } from "./imports.js";
import { endOf, nameOf, nodesIn, startOf, textOf, unwrap } from "./source-file.js";

/** The guard goes after `session`, before `route`, and if it can, before `unknown`. `plain` is harmless on either side. */
export type Kind = "session" | "route" | "unknown" | "plain";

export interface Step {
  statement: Node;
  kinds: Set<Kind>;
}

const SESSION_PACKAGE = /^(?:[\w@/-]*-|@\w+\/)sessions?$/;
const PLAIN_PACKAGE =
  /^(?:@fastify\/|@koa\/|koa-|hono\/)?(?:body-?parser|body|formbody|multipart|cookie(?:-parser)?|morgan|logger|pino-http|cors|helmet|secure-headers|compress(?:ion)?|json|onerror|sensible|views?|(?:serve-)?(?:static|favicon))$/;
const SETTINGS =
  /^(?:set|enable|disable|engine|on[A-Z]\w*|basePath|withTypeProvider|decorate\w*|set[A-Z]\w*|add(?:Schema|ContentTypeParser))$/;
const isFunction = (node: Node): boolean => /Function|Method|Class/.test(node.type);

export function stepsOf(app: App): Step[] {
  const { file } = app;
  const resolve = importResolver(file);
  const nodes = nodesIn(file.program);
  const isApp = (node: Node): boolean =>
    node === app.origin || (/Identifier|MemberExpression/.test(node.type) && textOf(file, node) === app.name);

  function kindOfMiddleware(given: Node, depth = 0): Kind {
    const node = unwrap(given);
    if (isFunction(node)) return "unknown";
    if (/Literal|Array/.test(node.type)) return "route";
    const made = node.type === "CallExpression" || node.type === "NewExpression" ? node.callee : node;
    const imported = resolve(made);
    if (imported && SESSION_PACKAGE.test(imported.module)) return "session";
    if (imported?.module === "express") return imported.name === "Router" ? "route" : "plain";
    if (imported && PLAIN_PACKAGE.test(imported.module)) return "plain";
    if (imported && !/^[.~#]|^@\/|rout/i.test(imported.module)) return "unknown";
    const value = nodes.find(
      (each) => each.type === "VariableDeclarator" && !imported && nameOf(each.id) === nameOf(node),
    );
    if (value?.type === "VariableDeclarator" && value.init && depth < 3)
      return kindOfMiddleware(value.init, depth + 1);
    // The app's own module: only its name can tell.
    return kindByName(`${textOf(file, made)} ${imported?.module ?? ""}`);
  }

  function kindsOfCall(call: CallExpression): Kind[] {
    if (call.callee.type !== "MemberExpression" || !chainStart(call.callee.object, isApp)) {
      // `session(options, app)` within `app.use(…)`, or `addRoutes(app)`.
      return call.arguments.some(isApp) ? [kindOfMiddleware(call)] : [];
    }
    const method = nameOf(call.callee.property) ?? "";
    const [first, second] = call.arguments;
    if (SETTINGS.test(method) || !first) return ["plain"];
    if (method === "get" || method === "on")
      return [!second || (method === "on" && app.framework !== "hono") ? "plain" : "route"];
    if (method === "addHook" || method === "listen") return ["unknown"];
    if (method === "register" && resolve(first)?.module === "@fastify/autoload")
      return [second && /plugins/.test(textOf(file, second)) ? "plain" : "route"];
    if (method === "register") return [isFunction(first) ? "route" : kindOfMiddleware(first)];
    if (method !== "use") return ["route"];
    const hasPath = first.type === "StringLiteral";
    const kinds = call.arguments.slice(hasPath ? 1 : 0).map((given) => kindOfMiddleware(given));
    return hasPath && !/^\/?\*$/.test(first.value)
      ? kinds.map((kind) => (kind === "unknown" ? "route" : kind))
      : kinds;
  }

  /** The body of the method or function that a statement calls, if that works on the app. */
  function calledBody(statement: Node): Node[] | undefined {
    const call = statement.type === "ExpressionStatement" ? unwrap(statement.expression) : undefined;
    if (call?.type !== "CallExpression") return undefined;
    const name = textOf(file, call.callee);
    for (const node of nodes) {
      const isMethod =
        (node.type === "ClassMethod" || node.type === "ClassPrivateMethod") &&
        name === `this.${nameOf(node.key)}`;
      if (!isMethod && !(node.type === "FunctionDeclaration" && name === nameOf(node.id))) continue;
      if (nodesIn(node).some(isApp)) return node.body.body;
    }
    return undefined;
  }

  function stepsIn(statements: Node[], depth: number): Step[] {
    return statements.flatMap((statement) => {
      const body = depth < 3 && calledBody(statement);
      if (body) return stepsIn(body, depth + 1);
      if (isFunction(statement)) return [];
      // Callbacks count, as in `routes.forEach((route) => app.use(route))`.
      const kinds = new Set(
        nodesIn(statement).flatMap((node) => (node.type === "CallExpression" ? kindsOfCall(node) : [])),
      );
      return kinds.size > 0 || contains(statement, app.origin) ? { statement, kinds } : [];
    });
  }

  return stepsIn(homeOf(app, nodes), 0);
}

function kindByName(name: string): Kind {
  return /session/i.test(name) && !/rout|passport/i.test(name)
    ? "session"
    : /middleware|auth(?!.*rout)/i.test(name)
      ? "unknown"
      : "route";
}

export const contains = (outer: Node, inner: Node): boolean =>
  startOf(outer) <= startOf(inner) && endOf(inner) <= endOf(outer);

/** The statements that run once the app exists: the rest of its block, or for a class's field, the constructor. */
function homeOf({ origin }: App, nodes: Node[]): Node[] {
  if ("body" in origin)
    return (origin.body as Node).type === "BlockStatement" ? (origin.body as { body: Node[] }).body : [];
  const block = nodes.findLast(
    (node) => /^(?:Program|BlockStatement|ClassBody)$/.test(node.type) && contains(node, origin),
  );
  if (block?.type === "Program" || block?.type === "BlockStatement")
    return block.body.filter((statement) => endOf(statement) > startOf(origin));
  const members = block?.type === "ClassBody" ? block.body : [];
  return members.flatMap((member) =>
    member.type === "ClassMethod" && member.kind === "constructor" ? member.body.body : [],
  );
}
