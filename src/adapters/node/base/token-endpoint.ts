import type { IncomingMessage, ServerResponse } from "node:http";
import { tokenAnswer } from "../../../guard/secret/token-endpoint.js";
import type { Csrf } from "../../../guard/types.js";
import { misconfigured } from "../../../options/checks.js";

/**
 * A handler that gives `unforged/client` a token. Mount it after the guard.
 * @example app.get("/csrf", tokenEndpoint());
 */
export function tokenEndpoint(...none: never[]): (req: IncomingMessage, res: ServerResponse) => void {
  // Mounted uncalled, it would leave the request hanging.
  if (none.length > 0)
    throw misconfigured('call tokenEndpoint() to get the handler: app.get("/csrf", tokenEndpoint()).');
  return (req, res) => {
    const { status, headers, body } = tokenAnswer((req as { csrf?: Csrf }).csrf, req.headers);
    res.writeHead(status, headers);
    res.end(body);
  };
}
