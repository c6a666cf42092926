import type { IncomingMessage } from "node:http";
import type { NextFunction, Request, RequestHandler, Response } from "express";
import { toSettings } from "../guard/settings.js";
import type { Csrf, Options } from "../guard/types.js";
import { ExpressExchange } from "./node-base/express-exchange.js";
import { admit, allowsUpgrade } from "./node-base/middleware.js";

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
