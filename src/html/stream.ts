import type { Csrf } from "../guard/types.js";
import { checkHtmlOptions } from "./options.js";
import { createRewriter } from "./rewriter.js";
import type { HtmlOptions } from "./types.js";

/**
 * Puts this visitor's tokens into a stream of HTML bytes. Call it before the headers leave.
 * @example new Response(upstream.body.pipeThrough(refreshTokens(csrf)), { headers });
 */
export function refreshTokens(
  csrf: Csrf,
  options: HtmlOptions = {},
): TransformStream<Uint8Array, Uint8Array> {
  checkHtmlOptions("refreshTokens", options);
  const rewriter = createRewriter(csrf, options);
  const pass = (bytes: Uint8Array, to: TransformStreamDefaultController): unknown =>
    bytes.length > 0 && to.enqueue(bytes);
  return new TransformStream({
    transform: (chunk, controller) => void pass(rewriter.write(chunk), controller),
    flush: (controller) => void pass(rewriter.end(), controller),
  });
}
