import type { IncomingMessage } from "node:http";
import type { NextFunction, Request, RequestHandler, Response } from "express";
import { toSettings } from "../guard/settings.js";
import type { Csrf, Options } from "../guard/types.js";
import { NodeExchange } from "./node-base/exchange.js";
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

class ExpressExchange extends NodeExchange<Request, Response> {
  override trustsProxy(): boolean {
    // The compiled "trust proxy" setting, asked about the peer just as `req.hostname` asks.
    return Boolean(this.request.app?.get("trust proxy fn")?.(this.req.socket.remoteAddress, 0));
  }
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
