// Node has no event for "the headers are about to leave", so this stands before the calls that send them.
import type { ServerResponse } from "node:http";
import { PLAIN_TEXT } from "../../../guard/refusal/wording.js";
import { type Reply, varyBySite } from "../../../guard/response/reply.js";
import { isFunction } from "../../../options/checks.js";
import { adoptHead, headOf, replaceHead, type Sender, wrapSenders } from "./head.js";

/** Above any stream's own buffer, so that a compressor, which sends its own 'drain', is sure to fill and send one. */
const MOST_HELD = 128 * 1024;

/** Applies a reply before the first byte, holds the response for store writes, and replaces it if need be. */
export function gate(res: ServerResponse, reply: Reply, report: (error: unknown) => void): void {
  const original = wrapSenders(res, send);
  const held: Array<[Sender, unknown[]]> = [];
  let heldLength = 0;
  let state: "waiting" | "holding" | "open" | "shut" = "waiting";

  function send(name: Sender, given: unknown[]): unknown {
    let values = given;
    if (state === "waiting") {
      if (name === "writeHead") {
        adoptHead(res, values);
        values = [res.statusCode];
      }
      if (res.headersSent) state = "open";
      else if (reply.writes) hold(reply.writes);
      else open();
    }
    if (state === "open") return original[name].apply(res, values);
    if (state === "holding") held.push([name, values]);
    else discard(values);
    if (name === "write") return state === "shut" || hasRoomAfter(values[0]);
    return name === "flushHeaders" ? undefined : res;
  }

  function hasRoomAfter(chunk: unknown): boolean {
    heldLength += (chunk as { length?: number } | undefined)?.length ?? 0;
    return heldLength < MOST_HELD;
  }

  function open(): void {
    try {
      const refusal = reply.apply(headOf(res));
      if (refusal) replace(refusal.status, refusal.message);
      else state = "open";
    } catch (error) {
      fail(error);
    }
  }

  function hold(writes: Promise<unknown>): void {
    state = "holding";
    // To the app and its framework, the response has begun.
    Object.defineProperty(res, "headersSent", { value: true, configurable: true });
    const release = (decide: (error?: unknown) => void) => (error: unknown) => {
      Reflect.deleteProperty(res, "headersSent");
      decide(error);
      replay();
    };
    writes.then(release(open), release(fail)).catch((error) => {
      report(error);
      res.destroy();
    });
  }

  function replay(): void {
    let hasEnded = false;
    for (const [name, values] of held.splice(0)) {
      if (!hasEnded && !(name === "writeHead" && res.headersSent)) send(name, values);
      hasEnded ||= name === "end";
    }
    if (!hasEnded && heldLength >= MOST_HELD) res.emit("drain");
  }

  function fail(error: unknown): void {
    report(error);
    replace(500, "Internal Server Error");
  }

  function replace(status: number, text: string): void {
    state = "open";
    replaceHead(res, status);
    original.writeHead.call(res, status, {
      ...PLAIN_TEXT,
      vary: varyBySite(null),
      "content-length": text.length,
    });
    original.end.call(res, text);
    state = "shut";
    // The app still thinks that it is answering, and must not throw over a header.
    for (const name of ["setHeader", "appendHeader", "removeHeader"] as const) res[name] = () => res;
  }
}

function discard(values: unknown[]): void {
  const callback = values.findLast(isFunction);
  if (callback) process.nextTick(callback);
}
