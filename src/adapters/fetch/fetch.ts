import type { Access } from "../../access/types.js";
import type { Csrf, Options, PathScope } from "../../guard/types.js";
import { fetchRule } from "./base/access.js";
import { FetchExchange } from "./base/exchange.js";
import { handle, toFetchSettings } from "./base/handle.js";
import { targetOf } from "./base/messages.js";
import { tokenResponse } from "./base/token-response.js";

/** Use the request that `next` is given: the body of the first may have been read. */
export type Protection = (
  request: Request,
  next: (request: Request, csrf: Csrf) => Response | Promise<Response>,
) => Promise<Response>;

/**
 * Forgery protection for any server that turns a `Request` into a `Response`.
 * An `onFailure` function gets the `csrf` helper as its third argument, and answers by returning a Response.
 * @example
 * const protect = protectFromForgery();
 * export default { fetch: (request) => protect(request, (request, csrf) => app(request, csrf)) };
 */
export function protectFromForgery(options?: Options<Request, Csrf>): Protection {
  const settings = toFetchSettings(options);
  return (request, next) => {
    const exchange = new FetchExchange(settings, request, request);
    return handle(exchange, (csrf) => next(exchange.current, csrf));
  };
}

/**
 * A handler that gives `unforged/client` a token.
 * @example if (url.pathname === "/csrf") return tokenEndpoint()(request, csrf);
 */
export function tokenEndpoint(): (request: Request, csrf: Csrf) => Response {
  return tokenResponse;
}

/**
 * Turns away requests in `scope` whose user does not meet the rule.
 * @example accessRule(access, "admin")(request, handler);
 */
export function accessRule(
  access: Access<Request>,
  rule: string,
  scope?: PathScope,
): (request: Request, next: (request: Request) => Response | Promise<Response>) => Promise<Response> {
  const check = fetchRule(access, rule, scope);
  return async (request, next) => (await check(request, targetOf(request))) ?? next(request);
}
