import type { Reply } from "../../../guard/response/reply.js";

// Registered, so that the ESM and CommonJS builds agree.
const SHARED = Symbol.for("unforged.shared");

/** What every guard on one request shares. */
export class Shared {
  isSent = false;
  /** Whether the response must name Sec-Fetch-Site in Vary. */
  varies = false;
  /** Unset until a guard has something to add to the response. */
  reply: Reply | undefined;

  /** Makes any guard that meets this request part of the same response. */
  attachTo(holder: object): void {
    (holder as { [SHARED]?: Shared })[SHARED] = this;
  }
}

/** That of an outer guard, unless its response has left and the request is being used again. */
export function sharedOn(holder: object): Shared | undefined {
  const shared = (holder as { [SHARED]?: Shared })[SHARED];
  return shared?.isSent ? undefined : shared;
}
