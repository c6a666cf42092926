import type { IncomingMessage, ServerResponse } from "node:http";
import { routeRule } from "../../../access/route-rule.js";
import type { Access } from "../../../access/types.js";
import { Passage } from "../../../guard/passage.js";
import { printable } from "../../../guard/refusal/reporter.js";
import { asError } from "../../../guard/refusal/wording.js";
import type { Settings } from "../../../guard/settings.js";
import type { PathScope } from "../../../guard/types.js";
import { NodeExchange } from "./exchange.js";

type Result = "proceed" | "answered" | Error;
type Next = (error?: Error) => void;
type Messages = Pick<NodeExchange<unknown, unknown>, "req" | "res">;

/**
 * Judges a request and gives it its helper. Calls `next` in Node's style (at once, if nothing had to wait),
 * or `onAnswered` if the user's `onFailure` answered.
 */
export function admit<Incoming, Outgoing>(
  settings: Settings<Incoming>,
  exchange: NodeExchange<Incoming, Outgoing>,
  next: Next,
  onAnswered?: () => void,
): void {
  const passage = new Passage(settings, exchange);
  exchange.expose(passage.csrf);
  let outcome: Result | Promise<Result>;
  try {
    outcome = passage.run();
  } catch (error) {
    outcome = asError(error);
  }
  follow(outcome, exchange, next, onAnswered);
}

/** An access rule, called back as `admit` is. */
export function nodeRule<Incoming, Outgoing>(
  access: Access<Incoming>,
  rule: string,
  scope: PathScope | undefined,
): (exchange: NodeExchange<Incoming, Outgoing>, next: Next, onAnswered?: () => void) => void {
  const check = routeRule(access, rule, scope);
  return (exchange, next, onAnswered) => follow(check(exchange), exchange, next, onAnswered);
}

function follow(
  outcome: Result | Promise<Result>,
  messages: Messages,
  next: Next,
  onAnswered?: () => void,
): void {
  if (outcome === "proceed") next();
  else if (outcome instanceof Promise) {
    const goOn = (late: Result): void => follow(late, messages, next, onAnswered);
    outcome.then(goOn, (error) => goOn(asError(error)));
  } else {
    closeIfUpgrade(messages);
    if (outcome === "answered") onAnswered?.();
    else next(outcome);
  }
}

/** Node no longer looks after an upgraded socket, and the plugin that would have done so has not been reached. */
function closeIfUpgrade({ req, res }: Messages): void {
  if (!(req as { upgrade?: boolean }).upgrade) return;
  const close = (): void => req.socket.destroySoon();
  if (res.writableEnded) setImmediate(close);
  else res.once("finish", close);
}

export function allowsUpgrade<Incoming>(settings: Settings<Incoming>, req: IncomingMessage): boolean {
  const noResponse = undefined as unknown as ServerResponse;
  try {
    return new Passage(
      settings,
      new NodeExchange(req as Incoming, undefined, req, noResponse),
    ).allowsHandshake();
  } catch (error) {
    // Thrown from an 'upgrade' listener, this would end the process.
    const problem = printable(String(error));
    settings.reporter.warn(
      "upgrade",
      `refused a handshake, as a callback failed on Node's bare request: ${problem}`,
    );
    return false;
  }
}
