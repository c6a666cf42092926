// Those who post without being the app's own pages: API clients, webhooks and identity providers.
import { relative } from "node:path";
import type { Node } from "@babel/types";
import { specifiersIn } from "../../source/imports.js";
import { nameOf, nodesIn, placeOf, type SourceFile, textOf } from "../../source/source-file.js";
import { resolved, stringOf } from "../../source/values.js";
import type { App } from "../find-app.js";
import { methodOf } from "./cors.js";

export interface Caller {
  kind: "webhook" | "sign-in";
  place: string;
  /** As the code spells it, which may be below a mount. */
  path: string | undefined;
  /** Set if the path is whole and the handler checks a signature, so that it is safe to exempt. */
  isProven: boolean;
}

const TOKEN_PACKAGE =
  /^(?:(?:passport|express|koa|fastify)-|@fastify\/|hono\/)(?:jwt|jwk|(?:http-)?bearer(?:-auth)?|headerapikey|oauth2-jwt-bearer)$/;
const KEY_HEADER = /^(?:authorization|(?:x-)?(?:api-?key|(?:access|auth)-token))$/i;
const SIGNATURE =
  /["'`](?:[\w-]+-signature(?:-[\w-]+)?|x-[\w-]*hmac[\w-]*|x-gitlab-token|x-telegram-[\w-]+|x-github-event|x-shopify-topic)["'`]|\b(?:constructEvent(?:Async)?|twilio\.webhook)\(/i;
const SIGN_IN =
  /SAMLResponse|form_post|body\.id_token|get\(["'`]id_token|authenticate\(\s*["'`][\w-]*(?:saml|apple|azuread|wsfed)/i;
const SIGN_IN_PACKAGE = /saml|passport-(?:apple|azure-ad)|express-openid-connect|providers\/apple/;
const WEBHOOK_PATH = /(?:web|\b)hooks?\b|\b(?:ipn|revalidate)\b/i;
const SIGN_IN_PATH = /\b(?:callback|acs|saml|sso|return)\b/i;

/** Where a file reads a bearer token or an API key from a request, if it does. */
export function apiClientsIn(file: SourceFile): string | undefined {
  // A browser sends Basic credentials by itself, as it does cookies.
  if (/Basic realm/i.test(file.text)) return undefined;
  const nodes = nodesIn(file.program);
  const written = new Set(
    nodes.flatMap((node): Node[] =>
      node.type === "AssignmentExpression"
        ? [node.left]
        : node.type === "UnaryExpression" && node.operator === "delete"
          ? [node.argument]
          : [],
    ),
  );
  const isKey = (node: Node | undefined): boolean =>
    KEY_HEADER.test((node && (stringOf(file, node) ?? nameOf(node))) ?? "");
  function readsKey(node: Node): boolean {
    if (node.type === "MemberExpression" || node.type === "OptionalMemberExpression") {
      return /headers?$/.test(textOf(file, node.object)) && isKey(node.property) && !written.has(node);
    }
    if (node.type === "VariableDeclarator" && node.id.type === "ObjectPattern" && node.init) {
      return (
        /headers$/.test(textOf(file, node.init)) &&
        node.id.properties.some((each) => each.type === "ObjectProperty" && isKey(each.key))
      );
    }
    if (node.type !== "CallExpression") return false;
    const isReader = node.arguments.length === 1 ? /^(?:get|header|Headers)$/ : /^get(?:Request)?Header$/;
    return (
      isReader.test(methodOf(node) || (nameOf(node.callee) ?? "")) &&
      KEY_HEADER.test(stringOf(file, node.arguments.at(-1)) ?? "")
    );
  }
  const found = nodes.find(readsKey) ?? specifiersIn(file).find(({ value }) => TOKEN_PACKAGE.test(value));
  return found && placeOf(file, found);
}

export function callersIn(file: SourceFile, root: string, app: App | undefined): Caller[] {
  const nodes = nodesIn(file.program);
  const routes = nodes.flatMap((node) => routeCaller(file, node, app) ?? []);
  if (routes.length > 0) return routes;

  const path = app ? undefined : routeOfFile(relative(root, file.path));
  const takesPosts =
    path !== undefined && /\b(?:POST|ALL|action|handler|defineEventHandler)\b/.test(file.text);
  const marked = (pattern: RegExp): Node | undefined =>
    nodes.findLast(
      (node) =>
        /Literal|Call|Member|Identifier/.test(node.type) &&
        textOf(file, node).length < 200 &&
        pattern.test(textOf(file, node)),
    );
  const signed = SIGNATURE.test(file.text) ? marked(SIGNATURE) : undefined;
  if (signed || (takesPosts && WEBHOOK_PATH.test(path))) {
    return [
      {
        kind: "webhook",
        place: placeOf(file, signed ?? file.program),
        path,
        isProven:
          Boolean(signed) &&
          takesPosts &&
          verifiesIn(file.text) &&
          !/export .*\b(?:PUT|PATCH|DELETE)\b/.test(file.text),
      },
    ];
  }
  const signIn =
    (SIGN_IN.test(file.text) ? marked(SIGN_IN) : undefined) ??
    specifiersIn(file).find(({ value }) => SIGN_IN_PACKAGE.test(value));
  return signIn ? [{ kind: "sign-in", place: placeOf(file, signIn), path, isProven: false }] : [];
}

/** A route that takes posts from a webhook or an identity provider, by its path or by what its handler reads. */
export function routeCaller(file: SourceFile, node: Node, app: App | undefined): Caller | undefined {
  if (node.type !== "CallExpression") return undefined;
  const method = methodOf(node) || (nameOf(node.callee) ?? "");
  const path = /^(?:[pP]ost|all|use|route|Controller)$/.test(method)
    ? stringOf(file, node.arguments[0])
    : undefined;
  if (path === undefined || /^\w+:\/\//.test(path) || (method === "post" && node.arguments.length < 2))
    return undefined;
  const isPost = method === "post" || method === "all";
  const code = isPost
    ? node.arguments
        .slice(1)
        .map((handler) => codeOf(file, handler))
        .join("\n")
    : "";
  const place = placeOf(file, node);
  if (SIGNATURE.test(code) || WEBHOOK_PATH.test(path)) {
    const isOnApp =
      file.path === app?.file.path &&
      textOf(file, node.callee) === `${app.name}.post` &&
      !/basePath\(/.test(file.text);
    // `except` frees every method at a path.
    const isShared = nodesIn(file.program).some(
      (other) =>
        other.type === "CallExpression" &&
        /^(?:put|patch|delete|all)$/.test(methodOf(other)) &&
        stringOf(file, other.arguments[0]) === path,
    );
    return {
      kind: "webhook",
      place,
      path,
      isProven: isOnApp && !isShared && SIGNATURE.test(code) && verifiesIn(code),
    };
  }
  const isSignIn =
    SIGN_IN.test(code) ||
    (/^post$/i.test(method) &&
      SIGN_IN_PATH.test(path) &&
      /auth|log-?in|sign-?in|saml|sso|oidc|callback/i.test(path));
  return isSignIn ? { kind: "sign-in", place, path, isProven: false } : undefined;
}

/** A header's name alone may be one that the handler sends, and a signature may be only one of two ways in. */
function verifiesIn(code: string): boolean {
  return (
    /constructEvent|verif|timingSafeEqual|isValid|validate/i.test(code) &&
    !/req(?:uest)?\.(?:session|user|cookies)|cookies\(|locals\.(?:user|session)/.test(code)
  );
}

function codeOf(file: SourceFile, handler: Node): string {
  const declared = file.program.body.find(
    (each) => each.type === "FunctionDeclaration" && nameOf(each.id) === nameOf(handler),
  );
  return textOf(file, declared ?? resolved(file, handler));
}

/** The path that a file router gives this file. */
function routeOfFile(file: string): string | undefined {
  const path = file
    .replaceAll("\\", "/")
    .replace(/^src\//, "")
    .replace(/\.\w+$/, "");
  const [, inFolder, asFile, inNitro] =
    /^(?:(?:app|routes)(\/.*)\/(?:route|\+server)|pages(\/.*)|server(?:\/routes|(?=\/api\/))(\/.*?)(?:\.post)?)$/.exec(
      path,
    ) ?? [];
  return (inFolder ?? asFile ?? inNitro)?.replace(/\/\([^/]*\)|\/index$/g, "");
}
