import { tokenAnswer } from "../../../guard/secret/token-endpoint.js";
import type { Csrf } from "../../../guard/types.js";

export function tokenResponse(request: Request, csrf: Csrf | undefined): Response {
  const headers = { host: new URL(request.url).host, ...Object.fromEntries(request.headers) };
  const { body, ...init } = tokenAnswer(csrf, headers);
  return new Response(body, init);
}
