import type { IncomingMessage, ServerResponse } from "node:http";
import { tokenAnswerer } from "../../../guard/secret/token-endpoint.js";
import type { Csrf, TokenEndpointOptions } from "../../../guard/types.js";

/**
 * A handler that gives `unforged/client` a token. Mount it after the guard.
 * @example app.get("/csrf", tokenEndpoint());
 */
export function tokenEndpoint(
  options?: TokenEndpointOptions,
  ...none: never[]
): (req: IncomingMessage, res: ServerResponse) => void {
  const answer = tokenAnswerer(options, ...none);
  return (req, res) => {
    const { status, headers, body } = answer((req as { csrf?: Csrf }).csrf, req.headers);
    res.writeHead(status, headers);
    res.end(body);
  };
}
