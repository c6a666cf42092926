import type { Context, MiddlewareHandler } from "hono";
import type { Access } from "../../../access/types.js";
import { Passage } from "../../../guard/passage.js";
import { asError } from "../../../guard/refusal/wording.js";
import type { Csrf, Options, PathScope, TokenEndpointOptions } from "../../../guard/types.js";
import { fetchRule } from "../base/access.js";
import { toFetchSettings } from "../base/handle.js";
import { refusalResponse } from "../base/messages.js";
import { tokenResponder } from "../base/token-response.js";
import { HonoExchange, isHono3, replaceResponse, routeOf, stamp, throwable } from "./exchange.js";

declare module "hono" {
  interface ContextVariableMap {
    csrf: Csrf;
  }
}

/**
 * Forgery protection for Hono 3 and later. Sets `c.var.csrf`.
 * @example app.use("*", protectFromForgery());
 */
export function protectFromForgery(options?: Options<Context, Csrf>): MiddlewareHandler {
  const settings = toFetchSettings(options);
  let isFirst = true;
  return async (c, next) => {
    if (isFirst && isHono3(c) && c.req.routePath === "/") {
      settings.reporter.warn(
        "mount",
        'on Hono 3, app.use() without a path guards only "/". Use app.use("*", protectFromForgery()).',
      );
    }
    isFirst = false;
    const exchange = new HonoExchange(c);
    const passage = new Passage(settings, exchange);
    exchange.expose(passage.csrf);
    c.set("csrf", passage.csrf);
    try {
      const pending = passage.run();
      const outcome = pending instanceof Promise ? await pending : pending;
      if (outcome === "proceed") await next();
      else if (outcome === "answered") c.res = exchange.answered as Response;
      else {
        const hasNoRoute = c.req.matchedRoutes?.length === 1;
        if (hasNoRoute && isHono3(c)) return await exchange.finish(refusalResponse(outcome));
        if (hasNoRoute) exchange.presetHeaders();
        // Nothing can wait for a write in `onError`.
        if (settings.store.async) exchange.reply().storesNothing = true;
        throw throwable(outcome, c, (response) => exchange.finishNow(response));
      }
      // Hono itself complains of a handler that gave no response.
      if (!c.finalized) return undefined;
      const finishing = exchange.finish(c.res);
      const response = finishing instanceof Promise ? await finishing : finishing;
      if (response !== c.res) replaceResponse(c, response);
      return undefined;
    } catch (error) {
      // Hono's error handler is given only Errors, and must not inherit the headers of a failed response.
      if (c.finalized) c.res = undefined;
      stamp(c, false);
      throw asError(error);
    }
  };
}

/**
 * A handler that gives `unforged/client` a token.
 * @example app.get("/csrf", tokenEndpoint());
 */
export function tokenEndpoint(options?: TokenEndpointOptions, ...none: never[]): (c: Context) => Response {
  const respond = tokenResponder(options, ...none);
  return (c) => {
    const response = respond(c.req.raw, c.get("csrf"));
    // Through the context, which holds the headers that earlier middleware set.
    return c.newResponse(response.body, response);
  };
}

/**
 * Turns away requests in `scope` whose user does not meet the rule.
 * @example app.use("*", accessRule(access, "admin", { only: "/admin/*" }));
 */
export function accessRule(access: Access<Context>, rule: string, scope?: PathScope): MiddlewareHandler {
  const check = fetchRule(access, rule, scope, (error, c) => {
    throw throwable(error, c);
  });
  return async (c, next) => (await check(c, routeOf(c))) ?? next();
}
