import { isStale, needsToken, type Tokens } from "./tokens.js";

export function watchFetch(tokens: Tokens, header: string): void {
  const send = fetch;

  function sendWith(request: Request, token: string | undefined): Promise<Response> {
    if (token) request.headers.set(header, token);
    return send(request);
  }

  globalThis.fetch = async (input, init) => {
    const given = input instanceof Request ? input : undefined;
    if (!needsToken(init?.method ?? given?.method ?? "GET", given?.url ?? (input as string)))
      return send(input, init);
    const asked = new Request(input, init);
    // In this mode, a redirect cannot carry the token to another origin.
    const request = new Request(asked, {
      mode: "same-origin",
      referrer: asked.referrer,
      referrerPolicy: asked.referrerPolicy,
    });
    const again = tokens.canRefresh && request.clone();
    const response = await sendWith(request, await tokens.get());
    // After a redirect, the first handler has run.
    if (!again || response.redirected || !isStale(response.status, response.headers.get("x-csrf-refusal")))
      return response;
    return sendWith(again, await tokens.get(true));
  };
}
