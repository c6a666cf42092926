import type { IncomingMessage, ServerResponse } from "node:http";
import { toSettings } from "../guard/settings.js";
import type { Csrf, Options } from "../guard/types.js";
import { NodeExchange } from "./node-base/exchange.js";
import { admit, allowsUpgrade } from "./node-base/middleware.js";
import { PLAIN_TEXT } from "./refusal.js";

declare module "node:http" {
  interface IncomingMessage {
    csrf: Csrf;
  }
}

export interface Protection {
  /** A `next` that takes an argument is given refusals and errors. Otherwise they are answered here. */
  (req: IncomingMessage, res: ServerResponse, next: (error?: unknown) => void): void;
  /** Whether a WebSocket handshake may go ahead. */
  allowsUpgrade(req: IncomingMessage): boolean;
}

/**
 * Forgery protection for `node:http`, `node:http2` and Connect. Sets `req.csrf`.
 * @example
 * const protect = protectFromForgery();
 * createServer((req, res) => protect(req, res, () => handle(req, res)));
 */
export function protectFromForgery(options?: Options<IncomingMessage, ServerResponse>): Protection {
  const settings = toSettings(options);

  function answer(res: ServerResponse, error: Error & { status?: number; expose?: boolean }): void {
    if (!error.expose) settings.reporter.warn("error", `the request failed: ${error}`);
    if (!res.headersSent) res.writeHead(error.expose ? (error.status ?? 500) : 500, PLAIN_TEXT);
    res.end(error.expose ? error.message : "Internal Server Error");
  }

  function protect(req: IncomingMessage, res: ServerResponse, next: (error?: unknown) => void): void {
    // A callback that cannot see the error would run the handler on a forged request.
    const proceed =
      next.length > 0 ? next : (error?: unknown) => (error ? answer(res, error as Error) : next());
    admit(new NodeExchange(settings, req, res, req, res), proceed);
  }

  return Object.assign(protect, { allowsUpgrade: (req: IncomingMessage) => allowsUpgrade(settings, req) });
}

export { tokenEndpoint } from "./node-base/token-endpoint.js";
