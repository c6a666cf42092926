import type { FastifyInstance, FastifyPluginCallback, FastifyReply, FastifyRequest } from "fastify";
import type { Access } from "../../access/types.js";
import type { Responder } from "../../guard/exchange.js";
import { varyBySite } from "../../guard/response/head.js";
import { tokenAnswerer } from "../../guard/secret/token-endpoint.js";
import { type Settings, toSettings } from "../../guard/settings.js";
import type { Csrf, Options, PathScope, TokenEndpointOptions } from "../../guard/types.js";
import { misconfigured } from "../../options/checks.js";
import type { Route } from "../../policy/scope.js";
import { NodeExchange } from "./base/exchange.js";
import { admit, nodeRule } from "./base/middleware.js";

declare module "fastify" {
  interface FastifyRequest {
    csrf: Csrf;
  }
  interface FastifyContextConfig {
    /** False exempts this route. */
    csrf?: boolean;
  }
}

class FastifyExchange extends NodeExchange<FastifyRequest, FastifyReply> {
  constructor(request: FastifyRequest, reply: FastifyReply) {
    super(request, reply, request.raw, reply.raw);
  }

  /** Fastify has no mounts that cut the URL. */
  override route(): Route {
    return { sent: this.target(), routed: [this.req.url ?? ""] };
  }

  override trustsProxy(): boolean {
    // Fastify hides its setting, but shows whether it took the peer's word for the host or the address.
    // Fastify 4 has no `host`, and its `hostname` includes the port.
    const { host, hostname, ips = [] } = this.request;
    return (host ?? hostname ?? "") !== (this.host() ?? "") || ips.length > 1;
  }

  override isExempt(): boolean {
    // Early in Fastify 4, the route's config had another home.
    const request = this.request as FastifyRequest & { context?: FastifyRequest["routeOptions"] };
    return (request.routeOptions?.config ?? request.context?.config)?.csrf === false;
  }

  /** A reply is a thenable that waits until it is sent, so awaiting one that a callback gives back could hang. */
  override async answer<Failure>(
    callback: Responder<Failure, FastifyRequest>,
    error: Failure,
  ): Promise<boolean> {
    // biome-ignore lint/suspicious/noThenProperty: this hides the reply's own `then`.
    Object.defineProperty(this.response, "then", { value: undefined, configurable: true });
    try {
      return await super.answer(callback, error);
    } finally {
      Reflect.deleteProperty(this.response, "then");
    }
  }

  protected override slowAnswers(): string[] {
    // The last two are those of @fastify/view and @fastify/static.
    return ["send", "view", "sendFile"].filter((name) => name in this.response);
  }

  override varyBySite(): void {
    // Headers on Fastify's reply replace those on Node's.
    this.response.header("vary", varyBySite(this.response.getHeader("vary")?.toString()));
  }
}

function plugin(
  app: FastifyInstance,
  options: Options<FastifyRequest, FastifyReply>,
  done: (error?: Error) => void,
): void {
  if (typeof app?.addHook !== "function")
    throw misconfigured("register the plugin: app.register(protectFromForgery, options).");
  try {
    install(app, toSettings(options));
  } catch (error) {
    done(error as Error);
    return;
  }
  done();
}

function install(app: FastifyInstance, settings: Settings<FastifyRequest>): void {
  if (!app.hasRequestDecorator("csrf")) app.decorateRequest("csrf");
  // The first hook, so that a refused request's body is never parsed, whatever parsers the app has.
  app.addHook("onRequest", (request, reply, next) => {
    admit(settings, new FastifyExchange(request, reply), next);
  });
}

/**
 * Forgery protection for Fastify 4 and later. Sets `request.csrf`. Register it after the session plugin.
 * @example await app.register(protectFromForgery, { except: "/hooks/*" });
 */
export const protectFromForgery: FastifyPluginCallback<Options<FastifyRequest, FastifyReply>> = Object.assign(
  plugin,
  {
    // What fastify-plugin would set: the hook covers the caller's routes, not only the plugin's own.
    [Symbol.for("skip-override")]: true,
    [Symbol.for("fastify.display-name")]: "unforged",
    [Symbol.for("plugin-meta")]: { name: "unforged", fastify: ">=4.0.0" },
  },
);

/**
 * A handler that gives `unforged/client` a token.
 * @example app.get("/csrf", tokenEndpoint());
 */
export function tokenEndpoint(
  options?: TokenEndpointOptions,
  ...none: never[]
): (request: FastifyRequest, reply: FastifyReply) => FastifyReply {
  const answer = tokenAnswerer(options, ...none);
  return (request, reply) => {
    const { status, headers, body } = answer(request.csrf, request.headers);
    return reply.code(status).headers(headers).send(body);
  };
}

/**
 * Turns away requests in `scope` whose user does not meet the rule.
 * @example app.addHook("onRequest", accessRule(access, "admin", { only: "/admin/*" }));
 */
export function accessRule(
  access: Access<FastifyRequest>,
  rule: string,
  scope?: PathScope,
): (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void {
  const check = nodeRule<FastifyRequest, FastifyReply>(access, rule, scope);
  return (request, reply, done) => check(new FastifyExchange(request, reply), done);
}
