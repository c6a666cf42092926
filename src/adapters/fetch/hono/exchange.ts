// How Hono's context holds a request, a session and a response.
import type { Context } from "hono";
import type { ForgeryError } from "../../../guard/refusal/error.js";
import { blankSession } from "../../../guard/refusal/sessions.js";
import { FetchExchange } from "../base/exchange.js";
import { refusalResponse } from "../base/messages.js";

export class HonoExchange extends FetchExchange<Context> {
  override routedTarget(): string {
    return this.request.req.path;
  }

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

export function replaceResponse(c: Context, response: Response): void {
  // Otherwise Hono copies the old headers over the new.
  c.res = undefined;
  c.res = response;
}

/** `onError` answers after the middleware has returned, so its response is caught as Hono stores it. */
export function toErrorHandler(error: ForgeryError, exchange: HonoExchange): Error {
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
  return throwable(error);
}

/** Adds what Hono's default error handler looks for in an HTTPException. */
export function throwable(error: Error & { status: number }): Error {
  return Object.defineProperty(error, "getResponse", { value: () => refusalResponse(error) });
}
