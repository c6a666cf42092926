import type { IncomingMessage, ServerResponse } from "node:http";
import { tokenAnswer } from "../../guard/token-endpoint.js";
import type { Csrf } from "../../guard/types.js";

/**
 * A handler that gives `unforged/client` a token. Mount it after the guard.
 * @example app.get("/csrf", tokenEndpoint());
 */
export function tokenEndpoint(): (req: IncomingMessage, res: ServerResponse) => void {
  return (req, res) => {
    const { status, headers, body } = tokenAnswer((req as { csrf?: Csrf }).csrf, req.headers);
    res.writeHead(status, headers);
    res.end(body);
  };
}
