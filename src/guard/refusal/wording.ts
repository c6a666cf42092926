/** How an adapter words a refusal when the app does not. */
export const PLAIN_TEXT = {
  "content-type": "text/plain; charset=utf-8",
  "x-content-type-options": "nosniff",
};

/** `next(undefined)` and `next("route")` would run a handler, so whatever was thrown must be an Error. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error
    ? thrown
    : new Error("unforged: a store or callback failed.", { cause: thrown });
}
