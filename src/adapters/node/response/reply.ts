// Node has no event for "the headers are about to leave". Each hook that stands in for one has a cost, so a
// response gets only those that its request turns out to need.
import type { ServerResponse } from "node:http";
import { type Need, Reply } from "../../../guard/response/reply.js";
import { NodeHead } from "./head.js";
import { holdForWrites } from "./hold.js";
import { allowReplacing } from "./replace.js";
import { HEADER_SETTERS, type Methods } from "./senders.js";

// Registered, so that the ESM and CommonJS builds agree.
const REPLY = Symbol.for("unforged.reply");

/** The one Reply that every guard on this response shares. */
export function replyOf(res: ServerResponse & { [REPLY]?: Reply }): Reply {
  let reply = res[REPLY];
  if (!reply) {
    reply = new NodeReply(res);
    res[REPLY] = reply;
  }
  return reply;
}

class NodeReply extends Reply {
  readonly #res: ServerResponse;
  #isHooked = false;
  #isHolding = false;
  #fail: ((error: unknown) => void) | undefined;

  constructor(res: ServerResponse) {
    super();
    this.#res = res;
  }

  override watch(need: Need): void {
    if (!this.#isHooked) applyAtHead(this.#res, this);
    this.#isHooked = true;
    if (need === "edit") return;
    this.#fail ??= allowReplacing(this.#res, this);
    if (need === "replace" || this.#isHolding) return;
    this.#isHolding = true;
    holdForWrites(this.#res, this, this.#fail);
  }
}

/** Every way to send a response goes through `writeHead`. */
function applyAtHead(res: ServerResponse, reply: Reply): void {
  const methods = res as unknown as Methods<"writeHead">;
  const { writeHead } = methods;
  const hasEarlierHook = Object.hasOwn(res, "writeHead");
  methods.writeHead = (...call) => {
    const head = new NodeHead(res, call);
    reply.apply(head);
    if (hasEarlierHook && reply.isPersonal) keepApplied(head.adopt(), reply);
    return writeHead.apply(res, head.call);
  };
}

/** A hook that was added earlier, as by on-headers, runs later. It must not make a personal response public. */
function keepApplied(res: ServerResponse, reply: Reply): void {
  const methods = res as unknown as Methods;
  let isApplying = false;
  for (const name of HEADER_SETTERS) {
    const change = methods[name];
    methods[name] = (...values) => {
      const result = change?.apply(res, values);
      if (isApplying) return result;
      isApplying = true;
      reply.apply(new NodeHead(res));
      isApplying = false;
      return result;
    };
  }
}
