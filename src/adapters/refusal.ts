/** How an adapter words a refusal when the app does not. */
export const PLAIN_TEXT = {
  "content-type": "text/plain; charset=utf-8",
  "x-content-type-options": "nosniff",
};
