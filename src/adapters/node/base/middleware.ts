import type { IncomingMessage, ServerResponse } from "node:http";
import { routeRule } from "../../../access/route-rule.js";
import type { Access } from "../../../access/types.js";
import { type Outcome, Passage } from "../../../guard/passage.js";
import { asError } from "../../../guard/refusal/wording.js";
import { type Settings, toSettings } from "../../../guard/settings.js";
import type { Csrf, PathScope } from "../../../guard/types.js";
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
  follow(outcome, next, onAnswered);
}

type Result = "proceed" | "answered" | Error;

function follow(
  outcome: Result | Promise<Result>,
  next: (error?: Error) => void,
  onAnswered?: () => void,
): void {
  if (outcome === "proceed") next();
  else if (outcome === "answered") onAnswered?.();
  else if (outcome instanceof Promise)
    outcome.then(
      (late) => follow(late, next, onAnswered),
      (error) => next(asError(error)),
    );
  else next(outcome);
}

type ExchangeClass<Incoming, Outgoing> = new (
  ...parts: ConstructorParameters<typeof NodeExchange<Incoming, Outgoing>>
) => NodeExchange<Incoming, Outgoing>;

/** An access rule, called back as `admit` is. */
export function nodeRule<Incoming, Outgoing>(
  Exchange: ExchangeClass<Incoming, Outgoing>,
  ...declaration: [Access<Incoming>, string, PathScope | undefined]
): (
  parts: [Incoming, Outgoing, IncomingMessage, ServerResponse],
  next: (error?: Error) => void,
  onAnswered?: () => void,
) => void {
  const check = routeRule(...declaration);
  // An exchange needs settings, though a rule uses none of them.
  const settings = toSettings<Incoming, never>();
  return (parts, next, onAnswered) => follow(check(new Exchange(settings, ...parts)), next, onAnswered);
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
