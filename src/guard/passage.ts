import { andThen } from "../options/callbacks.js";
import {
  BY_TOKEN,
  decide,
  decideHandshake,
  EXEMPT,
  NEEDS_TOKEN,
  refuse,
  SAFE_METHOD,
} from "../policy/decide.js";
import { isFromNoBrowser, isNavigation, isRelayed, wantsPage } from "../policy/kinds.js";
import { isSafeMethod, methodNames, overridesInQuery } from "../policy/methods.js";
import type { Verdict } from "../policy/verdict.js";
import type { Exchange } from "./exchange.js";
import type { ForgeryError } from "./refusal/error.js";
import type { Cause } from "./refusal/hints.js";
import { eventOf, type Outcome, Refuser } from "./refusal/refuser.js";
import { markedReason } from "./refusal/replay.js";
import { Source } from "./request/source.js";
import { TokenCheck } from "./request/token-check.js";
import { addVary, type Head } from "./response/head.js";
import { concernsScripts, isJavaScript, isShared, mayBeForeign } from "./response/script-guard.js";
import { createHelper, type Helper } from "./secret/helper.js";
import { Issuer } from "./secret/issuer.js";
import { SecretKeeper } from "./secret/keeper.js";
import type { Settings } from "./settings.js";

/** What an error handler sees if the store or a callback failed before there was a verdict. */
const UNJUDGED = refuse("secret-missing");

/** One request's way through the guard. It stays synchronous unless a store, body or strategy makes it wait. */
export class Passage<Incoming> {
  readonly csrf: Helper;
  readonly source: Source<Incoming>;
  readonly #settings: Settings<Incoming>;
  readonly #exchange: Exchange<Incoming>;
  #keeper: SecretKeeper<Incoming> | undefined;
  #issuer: Issuer<Incoming> | undefined;

  constructor(settings: Settings<Incoming>, exchange: Exchange<Incoming>) {
    this.#settings = settings;
    this.#exchange = exchange;
    this.source = new Source(settings, exchange);
    this.csrf = createHelper(this, settings.param, UNJUDGED);
  }

  keeper(): SecretKeeper<Incoming> {
    if (!this.#keeper) {
      this.#exchange.reply().reporter = this.#settings.reporter;
      this.#keeper = new SecretKeeper(this.#settings, this.#exchange, this.source);
    }
    return this.#keeper;
  }

  issuer(): Issuer<Incoming> {
    this.#issuer ??= new Issuer(this.#settings, this.source, this.keeper());
    return this.#issuer;
  }

  run(): Outcome | Promise<Outcome> {
    if (!this.#settings.store.async) return this.#judge();
    return this.keeper()
      .readAhead()
      .then(() => this.#judge());
  }

  /** Judges a handshake that no middleware will see, so there is no response to change. */
  allowsHandshake(): boolean {
    const verdict = this.#isExempt() ? EXEMPT : decideHandshake(this.source);
    if (verdict.ok) return true;
    this.#refuser().report("request-blocked", verdict.reason);
    return this.#settings.onFailure === "report";
  }

  #judge(): Outcome | Promise<Outcome> {
    const { source } = this;
    const settings = this.#settings;
    const exchange = this.#exchange;
    const isSafe = isSafeMethod(exchange.wireMethod) && staysSafe(exchange);
    if (isSafe && !isHandshake(exchange)) return this.#passSafely();
    if (this.#isExempt()) return this.#settle(EXEMPT);
    if (isSafe) return this.#settle(decideHandshake(source));
    if (this.#isApiClient()) return this.#settle(EXEMPT);

    exchange.varyBySite();
    const tokenAlone = !settings.originCheck && !source.couldBePlanted();
    const verdict = tokenAlone ? NEEDS_TOKEN : decide(settings.mode, source);
    if (verdict !== NEEDS_TOKEN) return this.#settle(verdict);

    const check = new TokenCheck(settings, exchange, this.keeper().stored(), source.publicTarget());
    return andThen(check.run(), (cause) => (cause ? this.#fail(cause) : this.#passByToken()));
  }

  #isExempt(): boolean {
    return this.#isOutOfScope() || this.#settings.skips?.(this.#exchange.request) === true;
  }

  #isOutOfScope(): boolean {
    const { enabled, inScope, basePath } = this.#settings;
    if (!enabled || this.#exchange.isExempt()) return true;
    if (!inScope) return false;
    const route = this.#exchange.route();
    // A pattern in `only` that names the public path must not leave its handlers open.
    return !inScope(
      basePath ? { ...route, aliases: [...(route.aliases ?? []), this.source.publicTarget()] } : route,
    );
  }

  #isApiClient(): boolean {
    const { apiClients } = this.#settings;
    // A browser's GET may name no source, so one that an override makes unsafe is never an API client's.
    if (!apiClients || isSafeMethod(this.#exchange.wireMethod) || !isFromNoBrowser(this.#exchange))
      return false;
    return apiClients === "with-cookies" || this.#exchange.header("cookie") === undefined;
  }

  #passSafely(): Outcome | Promise<Outcome> {
    const { replayGuard, onFailure, xsrfCookie, scriptGuard } = this.#settings;
    const exchange = this.#exchange;
    if (exchange.wireMethod !== "GET") return this.#settle(SAFE_METHOD);

    const reason = replayGuard && onFailure !== "report" && markedReason(exchange.target());
    if (reason && (isNavigation(exchange) || isRelayed(exchange)) && !this.#isExempt()) {
      this.csrf.verdict = refuse(reason);
      return this.#refuser().repeat(reason);
    }

    if (xsrfCookie && wantsPage(exchange)) this.issuer().keepXsrfCookie(this.keeper().forIssuing());
    if (scriptGuard && !isNavigation(exchange)) this.#guardScripts(scriptGuard === "strict");
    return this.#settle(SAFE_METHOD);
  }

  #guardScripts(isStrict: boolean): void {
    const exchange = this.#exchange;
    const reply = exchange.reply();
    reply.edit((head) => {
      if (concernsScripts(exchange, head) && !this.#isOutOfScope()) addVary(head);
    });
    if (!mayBeForeign(exchange, this.source, isStrict)) return;
    reply.reporter = this.#settings.reporter;
    reply.allowVeto((head) => this.#vetoScript(head));
  }

  #vetoScript(head: Head): ForgeryError | undefined {
    const exchange = this.#exchange;
    if (!isJavaScript(exchange, head) || this.#isExempt() || isShared(exchange, this.source, head))
      return undefined;
    this.csrf.verdict = refuse("cross-origin-script");
    const error = this.#refuser().report("script-blocked", "cross-origin-script");
    // The handler has run, so of the strategies only this one still means something.
    return this.#settings.onFailure === "report" ? undefined : error;
  }

  #passByToken(): Outcome | Promise<Outcome> {
    const { mode, reporter } = this.#settings;
    if (mode !== "token" && reporter.hasListener) {
      reporter.emit(eventOf("token-fallback", this.#exchange), this.#exchange.request);
    }
    return this.#settle(BY_TOKEN);
  }

  #settle(verdict: Verdict): Outcome | Promise<Outcome> {
    if (!verdict.ok) return this.#fail(verdict.reason);
    this.csrf.verdict = verdict;
    return "proceed";
  }

  #fail(cause: Cause): Outcome | Promise<Outcome> {
    const refuser = this.#refuser();
    const error = refuser.report("request-blocked", cause);
    this.csrf.verdict = refuse(error.reason);
    switch (this.#settings.onFailure) {
      case "report":
        return "proceed";
      case "null-session":
      case "reset-session":
        return refuser.refuseOrRunOn(error, () => this.keeper().clear());
      default:
        return refuser.refuse(error);
    }
  }

  #refuser(): Refuser<Incoming> {
    return new Refuser(this.#settings, this.#exchange, this.source);
  }
}

function isHandshake(exchange: Exchange<unknown>): boolean {
  return exchange.header("upgrade")?.toLowerCase().includes("websocket") === true;
}

/** Whether a safe method is still one after any override, applied already or yet to come. */
function staysSafe(exchange: Exchange<unknown>): boolean {
  if (!isSafeMethod(exchange.method)) return false;
  const overrides = overridesInQuery(exchange.target());
  const inHeader = exchange.header("x-http-method-override");
  if (inHeader !== undefined) overrides.push(...methodNames(inHeader));
  if (exchange.header("content-length") === undefined) return overrides.every(isSafeMethod);
  // Browsers send no length with a GET. With an override, this is a POST whose own method was overwritten.
  return (
    overrides.length === 0 &&
    (exchange.parsedBody() as { _method?: unknown } | undefined)?._method === undefined
  );
}
