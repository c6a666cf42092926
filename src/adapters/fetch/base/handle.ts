import { Passage } from "../../../guard/passage.js";
import { type Settings, toSettings } from "../../../guard/settings.js";
import type { Csrf, Options } from "../../../guard/types.js";
import { misconfigured, type Rule } from "../../../options/checks.js";
import { traitsOf } from "../../../stores/traits.js";
import type { FetchExchange } from "./exchange.js";
import { asResponse } from "./messages.js";

/** Checks options for a framework whose requests have no session of their own. */
export function toFetchSettings<Incoming>(
  options: Options<Incoming, Csrf> | undefined,
  ownRules?: Record<string, Rule>,
): Settings<Incoming> {
  const settings = toSettings(options, ownRules);
  const { session } = traitsOf(settings.store);
  if (session === "own" || (settings.onFailure === "reset-session" && !session)) {
    throw misconfigured(
      "requests have no session of their own here. Use store: sessionStore({ session: (request) => … }).",
    );
  }
  return settings;
}

/** Judges a request, and gives the handler's response or the refusal. */
export async function handle<Incoming>(
  settings: Settings<Incoming>,
  exchange: FetchExchange<Incoming>,
  next: (csrf: Csrf, passage: Passage<Incoming>) => Response | Promise<Response>,
): Promise<Response> {
  const passage = new Passage(settings, exchange);
  exchange.expose(passage.csrf);
  try {
    const pending = passage.run();
    const outcome = pending instanceof Promise ? await pending : pending;
    if (outcome === "proceed") return await exchange.finish(await next(passage.csrf, passage));
    return await exchange.finish(
      outcome === "answered" ? (exchange.answered as Response) : await exchange.refusal(outcome),
    );
  } catch (thrown) {
    // Some frameworks answer by throwing a Response, which needs the new cookie like any other.
    const response = exchange.headersSent() || thrown instanceof Error ? undefined : asResponse(thrown);
    throw response ? await exchange.finish(response) : thrown;
  } finally {
    exchange.close();
  }
}

/** Refuses at start-up what a framework cannot do. */
export function rejectOptions(framework: string, impossible: Record<string, unknown>, fix: string): void {
  const [name] = Object.entries(impossible).find(([, isAsked]) => isAsked) ?? [];
  if (name) throw misconfigured(`${name} cannot work on ${framework}: ${fix}`);
}
