import type { ServerResponse } from "node:http";
import { printable } from "../../../guard/refusal/reporter.js";
import { PLAIN_TEXT } from "../../../guard/refusal/wording.js";
import { varyBySite } from "../../../guard/response/head.js";
import type { Reply } from "../../../guard/response/reply.js";
import { isFunction } from "../../../options/checks.js";
import { NodeHead } from "./head.js";
import { HEADER_SETTERS, resultOf, wrapSenders } from "./senders.js";

/**
 * Asks the reply before the first byte leaves, and drops the app's response if it is refused.
 * Gives a function that drops it for an error.
 */
export function allowReplacing(res: ServerResponse, reply: Reply): (error: unknown) => void {
  let state: "undecided" | "kept" | "replaced" = "undecided";

  const original = wrapSenders(res, (name, values) => {
    const head = new NodeHead(res, name === "writeHead" ? values : []);
    if (state === "undecided") decide(head);
    if (state === "kept") return original[name].apply(res, name === "writeHead" ? head.call : values);
    const callback = values.findLast(isFunction);
    if (callback) process.nextTick(callback);
    return resultOf(name, res, true);
  });

  function decide(head: NodeHead): void {
    state = "kept";
    if (res.headersSent) return;
    try {
      reply.apply(head);
      const refusal = reply.veto(head);
      if (refusal) replace(refusal.status, refusal.message);
    } catch (error) {
      fail(error);
    }
  }

  function fail(error: unknown): void {
    reply.reporter?.warn("response", `the response failed: ${printable(String(error))}`);
    replace(500, "Internal Server Error");
  }

  function replace(status: number, text: string): void {
    // For now, as middleware further in may call back into these methods while it sends.
    state = "kept";
    reply.abandon();
    for (const name of res.getHeaderNames()) res.removeHeader(name);
    new NodeHead(res).status = status;
    const headers = { ...PLAIN_TEXT, "cache-control": "no-store", vary: varyBySite(null) };
    original.writeHead.call(res, status, { ...headers, "content-length": text.length });
    original.end.call(res, text);
    state = "replaced";
    // The app still thinks that it is answering, and must not throw over a header.
    for (const name of HEADER_SETTERS) res[name] = () => res;
  }

  return fail;
}
