import { isNavigation, isRelayed } from "../../policy/kinds.js";
import { pathOf } from "../../policy/paths.js";
import type { Reason } from "../../policy/verdict.js";
import type { Exchange } from "../exchange.js";
import type { Source } from "../request/source.js";
import { addVary } from "../response/head.js";
import type { Settings } from "../settings.js";
import type { ForgeryEvent } from "../types.js";
import { ForgeryError } from "./error.js";
import { type Cause, refusalFor } from "./hints.js";
import { leaveNoPost } from "./replay.js";
import { printable } from "./reporter.js";
import { namedSession } from "./sessions.js";

/** What the adapter does next: run the handler, nothing (the app has answered), or refuse. */
export type Outcome = "proceed" | "answered" | ForgeryError;

export function eventOf(type: ForgeryEvent["type"], exchange: Exchange<unknown>): ForgeryEvent {
  return { type, method: exchange.wireMethod, path: pathOf(exchange.target()) };
}

/** Reports one request's refusal, and carries out `onFailure`. */
export class Refuser<Incoming> {
  readonly #settings: Settings<Incoming>;
  readonly #exchange: Exchange<Incoming>;
  readonly #source: Source<Incoming>;

  constructor(settings: Settings<Incoming>, exchange: Exchange<Incoming>, source: Source<Incoming>) {
    this.#settings = settings;
    this.#exchange = exchange;
    this.#source = source;
  }

  /** Tells the log and `onEvent`, and gives the error. */
  report(type: ForgeryEvent["type"], cause: Cause): ForgeryError {
    const { reporter, onFailure } = this.#settings;
    const error = refusalFor(cause, this.#settings, this.#exchange, this.#source);
    const event = { ...eventOf(type, this.#exchange), reason: error.reason, hint: error.hint };
    const action = onFailure === "report" ? "would refuse" : "refused";
    reporter.warn(error.reason, `${action} ${printable(`${event.method} ${event.path}`)}: ${error.hint}`);
    reporter.emit(event, this.#exchange.request);
    return error;
  }

  async refuseOrRunOn(error: ForgeryError, clearSecret: () => void): Promise<Outcome> {
    const { onFailure, replayGuard } = this.#settings;
    const isSignedOut =
      onFailure === "null-session" ? this.#hideSession() : await this.#resetSession(clearSecret);
    if (!isSignedOut) return this.refuse(error);
    // The handler's own page is worth keeping, unless the app has asked for more.
    if (replayGuard === "strict") this.#preventReplay(error.reason);
    return "proceed";
  }

  refuse(error: ForgeryError): Outcome | Promise<Outcome> {
    this.#preventReplay(error.reason);
    return this.#answer(error);
  }

  /** Answers the GET that follows a refused post. Anyone can link to it, so it logs and stores nothing. */
  repeat(reason: Reason): Outcome | Promise<Outcome> {
    const reply = this.#exchange.reply();
    reply.storesNothing = true;
    reply.makePersonal();
    reply.edit((head) => head.set("cache-control", "no-store"));
    return this.#answer(new ForgeryError(reason, `${reason}: this page follows a refused post.`));
  }

  #answer(error: ForgeryError): Outcome | Promise<Outcome> {
    const { onFailure } = this.#settings;
    if (typeof onFailure !== "function") return this.#stand(error);
    return this.#exchange
      .answer(onFailure, error)
      .then((hasAnswered) => (hasAnswered ? "answered" : this.#stand(error)));
  }

  /** Names the reason in a header, as error pages often hide the message. It also says that no handler ran. */
  #stand(error: ForgeryError): ForgeryError {
    this.#exchange.reply().edit((head) => {
      head.set("x-csrf-refusal", error.reason);
      // Again, since some error paths drop every header.
      addVary(head);
    });
    return error;
  }

  #preventReplay(reason: Reason): void {
    const { replayGuard } = this.#settings;
    const exchange = this.#exchange;
    if (!replayGuard || !(isNavigation(exchange) || isRelayed(exchange)) || !this.#source.mayBeForeign())
      return;
    exchange.reply().edit((head) => leaveNoPost(head, reason, replayGuard === "strict"));
  }

  /** False if the session that the store names is still in the handler's reach. */
  #hideSession(): boolean {
    const exchange = this.#exchange;
    const named = namedSession(this.#settings.store, exchange.request);
    exchange.reply().dropCookies();
    exchange.nullSession(named);
    return !named || namedSession(this.#settings.store, exchange.request) !== named;
  }

  /** False if there is no session yet: one that is mounted after the guard would still be the visitor's own. */
  async #resetSession(clearSecret: () => void): Promise<boolean> {
    const exchange = this.#exchange;
    if (!(await exchange.resetSession(namedSession(this.#settings.store, exchange.request)))) return false;
    if (!this.#source.mayLackCookies()) clearSecret();
    return true;
  }
}
