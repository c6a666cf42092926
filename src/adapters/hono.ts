import type { Context, MiddlewareHandler } from "hono";
import type { ForgeryError } from "../guard/error.js";
import { Passage } from "../guard/passage.js";
import { blankSession } from "../guard/sessions.js";
import type { Csrf, Options } from "../guard/types.js";
import { FetchExchange } from "./fetch-base/exchange.js";
import { toFetchSettings } from "./fetch-base/handle.js";
import { refusalResponse } from "./fetch-base/messages.js";
import { tokenResponse } from "./fetch-base/token-response.js";
import { asError } from "./refusal.js";

declare module "hono" {
  interface ContextVariableMap {
    csrf: Csrf;
  }
}

class HonoExchange extends FetchExchange<Context> {
  override parsedBody(): unknown {
    const { req } = this.request;
    if (Object.keys(req.bodyCache).length === 0) return undefined;
    const isJson = /json/i.test(this.header("content-type") ?? "");
    return (isJson ? req.json() : req.parseBody({ all: true })).catch(() => undefined);
  }

  override nullSession(): void {
    super.nullSession();
    if (this.request.get("session")) this.request.set("session", blankSession());
  }

  override async resetSession(): Promise<boolean> {
    const session = this.request.get("session");
    if (!session?.deleteSession) return super.resetSession();
    // hono-sessions deletes on the way out, and still shows the data until then.
    session.deleteSession();
    this.request.set("session", blankSession());
    return true;
  }

  protected override adopt(request: Request): void {
    this.request.req.raw = request;
  }
}

/**
 * Forgery protection for Hono 4. Sets `c.var.csrf`.
 * @example app.use(protectFromForgery());
 */
export function protectFromForgery(options?: Options<Context, Csrf>): MiddlewareHandler {
  const settings = toFetchSettings(options);
  return async (c, next) => {
    const exchange = new HonoExchange(settings, c, c.req.raw);
    const passage = new Passage(settings, exchange);
    exchange.expose(passage.csrf);
    c.set("csrf", passage.csrf);
    try {
      const pending = passage.run();
      const outcome = pending instanceof Promise ? await pending : pending;
      if (outcome === "proceed") await next();
      else if (outcome === "answered") c.res = exchange.answered as Response;
      else throw toErrorHandler(outcome, exchange);
      // Hono itself complains of a handler that gave no response.
      if (!c.finalized) return;
      const finishing = exchange.finish(c.res);
      const response = finishing instanceof Promise ? await finishing : finishing;
      if (response !== c.res) replaceResponse(c, response);
    } catch (error) {
      // Hono's error handler is given only Errors, and must not inherit the headers of a failed response.
      if (c.finalized) c.res = undefined;
      throw asError(error);
    }
  };
}

function replaceResponse(c: Context, response: Response): void {
  // Otherwise Hono copies the old headers over the new.
  c.res = undefined;
  c.res = response;
}

/** `onError` answers after the middleware has returned, so its response is caught as Hono stores it. */
function toErrorHandler(error: ForgeryError, exchange: HonoExchange): Error {
  const c = exchange.request;
  // Nothing can wait for a write there.
  if (exchange.settings.store.async) exchange.reply().storesNothing = true;
  Object.defineProperty(c, "res", {
    configurable: true,
    get: () => Reflect.get(Object.getPrototypeOf(c), "res", c),
    set(response: Response) {
      Reflect.deleteProperty(c, "res");
      c.res = response;
      replaceResponse(c, exchange.finishNow(c.res));
    },
  });
  // What Hono's default handler looks for in an HTTPException.
  return Object.defineProperty(error, "getResponse", { value: () => refusalResponse(error) });
}

/**
 * A handler that gives `unforged/client` a token.
 * @example app.get("/csrf", tokenEndpoint());
 */
export function tokenEndpoint(): (c: Context) => Response {
  return (c) => {
    const response = tokenResponse(c.req.raw, c.get("csrf"));
    // Through the context, which holds the headers that earlier middleware set.
    return c.newResponse(response.body, response);
  };
}
