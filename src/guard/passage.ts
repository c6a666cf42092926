import {
  BY_TOKEN,
  decide,
  decideHandshake,
  EXEMPT,
  NEEDS_TOKEN,
  refuse,
  SAFE_METHOD,
} from "../policy/decide.js";
import { isSafeMethod, methodNames, overridesInQuery } from "../policy/methods.js";
import { pathOf } from "../policy/paths.js";
import type { Verdict } from "../policy/verdict.js";
import type { Exchange } from "./exchange.js";
import type { ForgeryError } from "./refusal/error.js";
import { type Cause, refusalFor } from "./refusal/hints.js";
import { printable } from "./refusal/reporter.js";
import { Source } from "./request/source.js";
import { TokenCheck } from "./request/token-check.js";
import { type Head, varyBySite } from "./response/reply.js";
import { isJavaScript, isNavigation, leaksScript } from "./response/script-guard.js";
import { CsrfHelper } from "./secret/helper.js";
import { Issuer } from "./secret/issuer.js";
import { SecretKeeper } from "./secret/keeper.js";
import type { Settings } from "./settings.js";
import type { Csrf, ForgeryEvent } from "./types.js";

/** What the adapter does next: run the handler, nothing (the app has answered), or refuse. */
export type Outcome = "proceed" | "answered" | ForgeryError;

/** What an error handler sees if the store or a callback failed before there was a verdict. */
const UNJUDGED = refuse("secret-missing");

/** One request's way through the guard. It stays synchronous unless a store, body or strategy makes it wait. */
export class Passage<Incoming> {
  readonly csrf: Csrf;
  readonly source: Source<Incoming>;
  verdict: Verdict = UNJUDGED;
  #keeper: SecretKeeper<Incoming> | undefined;
  #issuer: Issuer<Incoming> | undefined;

  constructor(settings: Settings<Incoming>, exchange: Exchange<Incoming>) {
    this.source = new Source(settings, exchange);
    this.csrf = new CsrfHelper(this);
  }

  keeper(): SecretKeeper<Incoming> {
    this.#keeper ??= new SecretKeeper(this.source);
    return this.#keeper;
  }

  issuer(): Issuer<Incoming> {
    this.#issuer ??= new Issuer(this.source, this.keeper());
    return this.#issuer;
  }

  run(): Outcome | Promise<Outcome> {
    if (!this.source.settings.store.async) return this.#judge();
    return this.keeper()
      .readAhead()
      .then(() => this.#judge());
  }

  /** Judges a handshake that no middleware will see, so there is no response to change. */
  allowsHandshake(): boolean {
    const verdict = this.#isExempt() ? EXEMPT : decideHandshake(this.source);
    if (verdict.ok) return true;
    this.#report("request-blocked", verdict.reason);
    return this.source.settings.onFailure === "report";
  }

  #judge(): Outcome | Promise<Outcome> {
    const { source } = this;
    const { settings, exchange } = source;
    const isSafe = isSafeMethod(exchange.wireMethod) && staysSafe(exchange);
    const isHandshake = isSafe && /websocket/i.test(exchange.header("upgrade") ?? "");
    if (isSafe && !isHandshake) return this.#passSafely();
    if (this.#isExempt()) return this.#settle(EXEMPT);
    if (isHandshake) return this.#settle(decideHandshake(source));

    exchange.varyBySite();
    const tokenAlone = !settings.originCheck && !source.couldBePlanted();
    const verdict = tokenAlone ? NEEDS_TOKEN : decide(settings.mode, source);
    if (verdict !== NEEDS_TOKEN) return this.#settle(verdict);
    const cause = new TokenCheck(source, this.keeper()).run();
    return cause instanceof Promise
      ? cause.then((late) => this.#settleToken(late))
      : this.#settleToken(cause);
  }

  #isExempt(): boolean {
    const { settings, exchange } = this.source;
    if (!settings.enabled || exchange.isExempt()) return true;
    if (settings.inScope && !settings.inScope(exchange.target(), exchange.routedTarget())) return true;
    return settings.skips?.(exchange.request) === true;
  }

  #passSafely(): Outcome {
    const { source } = this;
    const { settings, exchange } = source;
    this.verdict = SAFE_METHOD;
    if (settings.xsrfCookie && source.isPageLoad()) this.issuer().keepXsrfCookie(this.keeper().forIssuing());
    if (settings.scriptGuard && exchange.wireMethod === "GET" && !isNavigation(source)) {
      exchange.reply().checks.push((head) => this.#checkScript(head));
    }
    return "proceed";
  }

  #checkScript(head: Head): ForgeryError | undefined {
    const { source } = this;
    const isScript = isJavaScript(source, head);
    if ((!isScript && source.exchange.header("sec-fetch-dest") !== "script") || this.#isExempt())
      return undefined;
    head.set("vary", varyBySite(head.get("vary")));
    if (!isScript || !leaksScript(source, head)) return undefined;
    this.verdict = refuse("cross-origin-script");
    const error = this.#report("script-blocked", "cross-origin-script");
    // The handler has run, so of the strategies only this one still means something.
    return source.settings.onFailure === "report" ? undefined : error;
  }

  #settle(verdict: Verdict): Outcome | Promise<Outcome> {
    if (!verdict.ok) return this.#fail(verdict.reason);
    this.verdict = verdict;
    return "proceed";
  }

  #settleToken(cause: Cause | undefined): Outcome | Promise<Outcome> {
    if (cause) return this.#fail(cause);
    const { settings, exchange } = this.source;
    if (settings.mode !== "token") settings.reporter.emit(this.#event("token-fallback"), exchange.request);
    return this.#settle(BY_TOKEN);
  }

  #fail(cause: Cause): Outcome | Promise<Outcome> {
    const { settings, exchange } = this.source;
    const { onFailure } = settings;
    const error = this.#report("request-blocked", cause);
    this.verdict = refuse(error.reason);
    switch (onFailure) {
      case "exception":
        return this.#stand(error);
      case "report":
        return "proceed";
      case "null-session":
        exchange.reply().storesNothing = true;
        exchange.reply().dropsCookies = true;
        exchange.nullSession();
        return "proceed";
      case "reset-session":
        return exchange.resetSession().then((wasReset) => {
          // A session mounted after the guard would still be the visitor's own.
          if (!wasReset) return this.#stand(error);
          if (!this.source.mayLackCookies()) this.keeper().clear();
          return "proceed";
        });
      default:
        return exchange
          .answer(onFailure, error)
          .then((hasAnswered) => (hasAnswered ? "answered" : this.#stand(error)));
    }
  }

  /** Names the reason in a header, as error pages often hide the message. It also says that no handler ran. */
  #stand(error: ForgeryError): ForgeryError {
    this.source.exchange.reply().checks.push((head) => {
      head.set("x-csrf-refusal", error.reason);
      // Again, since some error paths drop every header.
      head.set("vary", varyBySite(head.get("vary")));
      return undefined;
    });
    return error;
  }

  #report(type: ForgeryEvent["type"], cause: Cause): ForgeryError {
    const { settings, exchange } = this.source;
    const error = refusalFor(cause, this.source);
    const event = { ...this.#event(type), reason: error.reason, hint: error.hint };
    const action = settings.onFailure === "report" ? "would refuse" : "refused";
    settings.reporter.warn(
      error.reason,
      `${action} ${printable(`${event.method} ${event.path}`)}: ${error.hint}`,
    );
    settings.reporter.emit(event, exchange.request);
    return error;
  }

  #event(type: ForgeryEvent["type"]): ForgeryEvent {
    const { exchange } = this.source;
    return { type, method: exchange.wireMethod, path: pathOf(exchange.target()) };
  }
}

/** Whether a safe method is still one after any override, applied already or yet to come. */
function staysSafe<Incoming>(exchange: Exchange<Incoming>): boolean {
  if (!isSafeMethod(exchange.method)) return false;
  const overrides = overridesInQuery(exchange.target());
  overrides.push(...methodNames(exchange.header("x-http-method-override")));
  if (exchange.header("content-length") === undefined) return overrides.every(isSafeMethod);
  // Browsers send no length with a GET. With an override, this is a POST whose own method was overwritten.
  return (
    overrides.length === 0 &&
    (exchange.parsedBody() as { _method?: unknown } | undefined)?._method === undefined
  );
}
