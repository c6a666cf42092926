import type { IncomingMessage } from "node:http";
import type { NextFunction, Request, RequestHandler, Response } from "express";
import type { Access } from "../access/types.js";
import { toSettings } from "../guard/settings.js";
import type { Csrf, Options, PathScope } from "../guard/types.js";
import { ExpressExchange } from "./node-base/express-exchange.js";
import { admit, allowsUpgrade, nodeRule } from "./node-base/middleware.js";

declare global {
  namespace Express {
    interface Request {
      csrf: Csrf;
    }
  }
}

export interface Protection extends RequestHandler {
  /** Whether a WebSocket handshake may go ahead. */
  allowsUpgrade(req: IncomingMessage): boolean;
}

/**
 * Forgery protection for Express 4 and 5. Sets `req.csrf`.
 * @example app.use(protectFromForgery());
 */
export function protectFromForgery(options?: Options<Request, Response>): Protection {
  const settings = toSettings(options);
  function protect(req: Request, res: Response, next: NextFunction): void {
    admit(new ExpressExchange(settings, req, res, req, res), next);
  }
  return Object.assign(protect, { allowsUpgrade: (req: IncomingMessage) => allowsUpgrade(settings, req) });
}

export { tokenEndpoint } from "./node-base/token-endpoint.js";

/**
 * Turns away requests in `scope` whose user does not meet the rule.
 * @example app.use(accessRule(access, "admin", { only: "/admin/*" }));
 */
export function accessRule(access: Access<Request>, rule: string, scope?: PathScope): RequestHandler {
  const check = nodeRule(ExpressExchange, access, rule, scope);
  return (req, res, next) => check([req, res, req, res], next);
}
