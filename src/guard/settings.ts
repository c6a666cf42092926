// Turns options into settings once, at start-up, so that no request interprets one.
import { synchronous } from "../options/callbacks.js";
import {
  BOOLEAN,
  checkOptions,
  FUNCTION,
  isCount,
  isFunction,
  isName,
  isText,
  listOf,
  misconfigured,
  oneOf,
  type Rule,
  toList,
} from "../options/checks.js";
import { normalOrigin, originMatcher } from "../policy/origins.js";
import { encodePath, isPlain } from "../policy/paths.js";
import { isPathPattern, pathScope, type ScopeTest } from "../policy/scope.js";
import type { Mode } from "../policy/verdict.js";
import { cookieStore } from "../stores/cookie-store.js";
import type { Store } from "../stores/store.js";
import { traitsOf } from "../stores/traits.js";
import { createReporter, type Reporter } from "./refusal/reporter.js";
import type { Options, PathScope } from "./types.js";

export interface Settings<Incoming, Outgoing = never> {
  readonly mode: Mode;
  readonly store: Store<Incoming>;
  readonly onFailure: NonNullable<Options<Incoming, Outgoing>["onFailure"]>;
  readonly trusts: ((origin: string, request: Incoming) => boolean) | undefined;
  readonly origin: string | undefined;
  readonly trustProxy: boolean | undefined;
  readonly originCheck: boolean;
  readonly inScope: ScopeTest | undefined;
  readonly except: readonly string[];
  readonly apiClients: boolean | "with-cookies";
  readonly basePath: ((request: Incoming) => string) | undefined;
  readonly replayGuard: boolean | "strict";
  readonly skips: ((request: Incoming) => boolean) | undefined;
  readonly param: string;
  readonly readParam: ((request: Incoming) => unknown) | undefined;
  readonly headers: readonly string[];
  readonly perFormTokens: boolean;
  readonly xsrfCookie: boolean;
  readonly isRack2: boolean;
  readonly scriptGuard: boolean | "strict";
  readonly bodyLimit: number;
  readonly enabled: boolean;
  readonly reporter: Reporter<Incoming>;
}

const orFunction = ([isValid, expected]: Rule): Rule => [
  (value) => isFunction(value) || isValid(value),
  `${expected}, or a function`,
];
const PATHS = 'full paths like "/hooks/pay" or "/api/*", with no method or ":param"';
const ORIGINS = listOf(
  (value) => isText(value) && originMatcher(value) !== undefined,
  'origins like "https://a.example" or "https://*.example.com" (a scheme, no path or last slash, not "null" or "*")',
);

export const SCOPE_RULES: Record<keyof PathScope, Rule> = {
  // An empty list would turn the check off everywhere.
  only: listOf(isPathPattern, `one or more ${PATHS}`, 1),
  except: listOf(isPathPattern, PATHS),
};

export const LOGGER_RULE: Rule = [
  (value) => value === false || isFunction((value as Console | null)?.warn),
  "false, or an object with warn()",
];

const RULES: Record<keyof Options, Rule> = {
  ...SCOPE_RULES,
  mode: oneOf("header-or-token", "header-only", "token"),
  store: [isStore, "cookieStore(), sessionStore() or { read, write, clear, async?, timeout?, plantable? }"],
  onFailure: orFunction(oneOf("exception", "null-session", "reset-session", "report")),
  trustedOrigins: orFunction(ORIGINS),
  origin: [
    (value) => isText(value) && /^https?:/.test(normalOrigin(value) ?? ""),
    'like "https://a.example", with no path',
  ],
  trustProxy: BOOLEAN,
  originCheck: BOOLEAN,
  skip: FUNCTION,
  apiClients: oneOf(true, false, "with-cookies"),
  basePath: orFunction([isBasePath, 'a path like "/app"']),
  replayGuard: oneOf(true, false, "strict"),
  param: orFunction([isText, "a field name"]),
  header: listOf(
    (value) => isName(value) && !/^cookie$/i.test(value as string),
    'header names like "X-CSRF-Token"',
  ),
  perFormTokens: BOOLEAN,
  xsrfCookie: BOOLEAN,
  format: oneOf("rails", "rack2"),
  scriptGuard: oneOf(true, false, "strict"),
  bodyLimit: [isCount, "a whole number of bytes"],
  enabled: BOOLEAN,
  logger: LOGGER_RULE,
  onEvent: FUNCTION,
};

/** `ownRules` are for the options that one adapter adds. */
export function toSettings<Incoming, Outgoing>(
  options: Options<Incoming, Outgoing> = {},
  ownRules?: Record<string, Rule>,
): Settings<Incoming, Outgoing> {
  // Node's request, or Koa's or Hono's context.
  const { pipe, req } = (options ?? {}) as { pipe?: unknown; req?: unknown };
  if (pipe || req) {
    throw misconfigured("call protectFromForgery() to get the middleware: app.use(protectFromForgery()).");
  }
  checkOptions("protectFromForgery", options, { ...RULES, ...ownRules });
  const { mode = "header-or-token", store = cookieStore(), originCheck = true, param, skip } = options;
  const isAlwaysPlantable = (store.plantable ?? true) === true || traitsOf(store).cookie === "loose";
  if (!originCheck && (mode !== "token" || isAlwaysPlantable)) {
    throw misconfigured(
      'originCheck: false needs mode: "token", and sessionStore() or a cookieStore() with bindTo.',
    );
  }
  return {
    mode,
    store,
    onFailure: options.onFailure ?? "exception",
    trusts: trustTest(options.trustedOrigins),
    origin: options.origin && normalOrigin(options.origin),
    trustProxy: options.trustProxy,
    originCheck,
    inScope: scopeTest(options),
    except: toList(options.except ?? []),
    apiClients: options.apiClients ?? false,
    basePath: basePathReader(options.basePath),
    replayGuard: options.replayGuard ?? true,
    skips: skip && ((request) => isYes(skip(request), "skip")),
    param: isText(param) ? param : "authenticity_token",
    readParam: isText(param) ? undefined : param,
    headers: toList(options.header ?? ["x-csrf-token", "x-xsrf-token"]).map((name) => name.toLowerCase()),
    perFormTokens: options.perFormTokens ?? true,
    xsrfCookie: options.xsrfCookie ?? false,
    isRack2: options.format === "rack2",
    scriptGuard: options.scriptGuard ?? true,
    bodyLimit: options.bodyLimit ?? 1024 * 1024,
    enabled: options.enabled ?? true,
    reporter: createReporter(options.logger ?? console, options.onEvent),
  };
}

export function scopeTest({ only, except }: PathScope): ScopeTest | undefined {
  if (only === undefined && except === undefined) return undefined;
  return pathScope(only === undefined ? undefined : toList(only), toList(except ?? []));
}

function trustTest<Incoming>(trusted: Options<Incoming>["trustedOrigins"]): Settings<Incoming>["trusts"] {
  if (trusted === undefined) return undefined;
  if (typeof trusted === "function")
    return (origin, request) => isYes(trusted(origin, request), "trustedOrigins");
  const matchers = toList(trusted).flatMap((pattern) => originMatcher(pattern) ?? []);
  return (origin) => matchers.some((matches) => matches(origin));
}

function basePathReader<Incoming>(given: Options<Incoming>["basePath"]): Settings<Incoming>["basePath"] {
  if (given === undefined) return undefined;
  // A function may hand on a client's header, so a bad result counts as no prefix and is not an error.
  const tidy = (path: unknown): string => (isBasePath(path) ? encodePath(path).replace(/\/$/, "") : "");
  if (typeof given === "function") {
    return (request) => tidy(synchronous(given(request), '"basePath" must return a path, not a promise.'));
  }
  const path = tidy(given);
  return () => path;
}

function isBasePath(value: unknown): value is string {
  return isText(value) && /^\/[^?#*\\\s\p{Cs}]*$/u.test(value) && isPlain(encodePath(value));
}

function isYes(answer: unknown, option: string): boolean {
  return synchronous(answer, `"${option}" must return true or false, not a promise.`) === true;
}

function isStore(value: unknown): boolean {
  const { read, write, clear, timeout = 1 } = (value ?? {}) as Store;
  return [read, write, clear].every(isFunction) && isCount(timeout);
}
