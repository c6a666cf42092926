import { tokenAnswer } from "../../guard/token-endpoint.js";
import type { Csrf } from "../../guard/types.js";

export function tokenResponse(request: Request, csrf: Csrf | undefined): Response {
  const { body, ...init } = tokenAnswer(csrf, (name) => request.headers.get(name));
  return new Response(body, init);
}
