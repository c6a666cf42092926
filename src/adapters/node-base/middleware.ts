import type { IncomingMessage, ServerResponse } from "node:http";
import { type Outcome, Passage } from "../../guard/passage.js";
import type { Settings } from "../../guard/settings.js";
import type { Csrf } from "../../guard/types.js";
import { NodeExchange } from "./exchange.js";

/** Judges a request, gives it its helper, and calls back in Node's style: at once, if nothing had to wait. */
export function admit<Incoming, Outgoing>(
  exchange: NodeExchange<Incoming, Outgoing>,
  next: (error?: unknown) => void,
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
      (late) => follow(late, next),
      (error) => next(asError(error)),
    );
  } else follow(outcome, next);
}

function follow(outcome: Outcome, next: (error?: unknown) => void): void {
  if (outcome === "proceed") next();
  else if (outcome !== "answered") next(outcome);
}

/** `next(undefined)` and `next("route")` would run a handler, so whatever was thrown must be an Error. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error
    ? thrown
    : new Error("unforged: a store or callback failed.", { cause: thrown });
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
