import type { IncomingMessage, ServerResponse } from "node:http";
import { type Outcome, Passage } from "../../guard/passage.js";
import type { Settings } from "../../guard/settings.js";
import type { Csrf } from "../../guard/types.js";
import { asError } from "../refusal.js";
import { NodeExchange } from "./exchange.js";

/**
 * Judges a request and gives it its helper. Calls `next` in Node's style (at once, if nothing had to wait),
 * or `onAnswered` if the user's `onFailure` answered.
 */
export function admit<Incoming, Outgoing>(
  exchange: NodeExchange<Incoming, Outgoing>,
  next: (error?: Error) => void,
  onAnswered?: () => void,
): void {
  const passage = new Passage(exchange.settings, exchange);
  (exchange.request as { csrf: Csrf }).csrf = passage.csrf;
  let outcome: Outcome | Promise<Outcome>;
  try {
    outcome = passage.run();
  } catch (error) {
    next(asError(error));
    return;
  }
  if (outcome instanceof Promise) {
    outcome.then(
      (late) => (late === "answered" ? onAnswered?.() : follow(late, next)),
      (error) => next(asError(error)),
    );
  } else follow(outcome, next);
}

function follow(outcome: Outcome, next: (error?: Error) => void): void {
  if (outcome === "proceed") next();
  else next(outcome as Error);
}

export function allowsUpgrade<Incoming>(settings: Settings<Incoming>, req: IncomingMessage): boolean {
  const exchange = new NodeExchange(
    settings,
    req as Incoming,
    undefined,
    req,
    undefined as unknown as ServerResponse,
  );
  try {
    return new Passage(settings, exchange).allowsHandshake();
  } catch (error) {
    // Thrown from an 'upgrade' listener, this would end the process.
    settings.reporter.warn(
      "upgrade",
      `refused a handshake, as a callback failed on Node's bare request: ${error}`,
    );
    return false;
  }
}
