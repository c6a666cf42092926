// The one place that imitates ServerResponse: a token must not leave before an asynchronous store has its secret.
import type { ServerResponse } from "node:http";
import type { Reply } from "../../../guard/response/reply.js";
import { NodeHead } from "./head.js";
import { resultOf, type Sender, wrapSenders } from "./senders.js";

/** Above any stream's own buffer, so that a compressor, which sends its own 'drain', is sure to fill and send one. */
const MOST_HELD = 128 * 1024;

export function holdForWrites(res: ServerResponse, reply: Reply, fail: (error: unknown) => void): void {
  const held: Array<[Sender, unknown[]]> = [];
  let heldLength = 0;
  let state: "unsent" | "holding" | "open" = "unsent";

  const original = wrapSenders(res, (name, values) => {
    if (state === "unsent") begin();
    if (state === "open") return original[name].apply(res, values);
    if (name === "writeHead" && held.length === 0) {
      // So that the app finds its status and headers on the response meanwhile.
      new NodeHead(res, values).adopt().statusCode = values[0] as number;
      held.push([name, values.slice(0, 1)]);
    } else if (name !== "writeHead") held.push([name, values]);
    if (name === "end") pretend("writableEnded");
    if (name === "write") heldLength += (values[0] as { length?: number } | undefined)?.length ?? 0;
    return resultOf(name, res, heldLength < MOST_HELD);
  });

  function begin(): void {
    state = reply.writes && !res.headersSent ? "holding" : "open";
    if (state === "open") return;
    pretend("headersSent");
    reply.writes
      ?.then(
        () => release(),
        (error) => release(() => fail(error)),
      )
      .catch((error) => res.destroy(error));
  }

  /** Frameworks read these flags to learn whether the request has been answered. */
  function pretend(flag: "headersSent" | "writableEnded"): void {
    Object.defineProperty(res, flag, { value: true, configurable: true });
  }

  function release(first?: () => void): void {
    Reflect.deleteProperty(res, "headersSent");
    Reflect.deleteProperty(res, "writableEnded");
    state = "open";
    first?.();
    for (const [name, values] of held.splice(0)) {
      original[name].apply(res, values);
      if (name === "end") return;
    }
    if (heldLength >= MOST_HELD) res.emit("drain");
  }
}
