import { protectFromForgery } from "unforged/fetch";

/** A store that always holds this secret. */
export const holding = (secret, more) => ({
  read: () => secret,
  write() {},
  clear() {},
  plantable: false,
  ...more,
});

/** Runs one request through the Fetch adapter. Gives the response, and the helper if the handler ran. */
export async function judge(options, url, init, handler = () => new Response("ok")) {
  let csrf;
  const headers = Object.entries(init?.headers ?? {}).filter(
    ([, value]) => value !== undefined && value !== null,
  );
  const response = await protectFromForgery({ logger: false, ...options })(
    new Request(url, { ...init, headers }),
    (request, given) => {
      csrf = given;
      return handler(csrf, request);
    },
  );
  return { response, csrf, outcome: csrf?.verdict.by ?? response.headers.get("x-csrf-refusal") };
}
