// How Hono's context holds a request, a session and a response.
import type { Context } from "hono";
import { blankSession } from "../../../guard/refusal/sessions.js";
import { Reply } from "../../../guard/response/reply.js";
import { encodePath } from "../../../policy/paths.js";
import type { Route } from "../../../policy/scope.js";
import { FetchExchange } from "../base/exchange.js";
import { ResponseHead, refusalResponse, targetOf } from "../base/messages.js";

/** `c.req.path` is what the app's `getPath` gave the router, decoded. */
export function routeOf(c: Context): Route {
  return { sent: targetOf(c.req.raw), routed: [encodePath(c.req.path)] };
}

/**
 * Copying a response costs more than all else here. One that Hono's context builds for this request needs no copy,
 * and is known by this header, which only the context can have put on it.
 */
const STAMP = "x-unforged-stamp";

export function stamp(c: Context, isWanted = true): void {
  if (!c.finalized) c.header(STAMP, isWanted ? "1" : undefined);
}

class HonoReply extends Reply {
  readonly #c: Context;

  constructor(c: Context) {
    super();
    this.#c = c;
  }

  override makePersonal(): void {
    if (!this.isPersonal) stamp(this.#c);
    super.makePersonal();
  }
}

export class HonoExchange extends FetchExchange<Context> {
  constructor(c: Context) {
    super(c, c.req.raw);
  }

  override route(): Route {
    return routeOf(this.request);
  }

  override varyBySite(): void {
    super.varyBySite();
    stamp(this.request);
  }

  override reply(): Reply {
    this.shared.reply ??= new HonoReply(this.request);
    return this.shared.reply;
  }

  /** A cookie still goes on a copy, in case the app keeps this response for the next visitor. */
  protected override mayChange({ headers }: Response): boolean {
    if (!headers.has(STAMP)) return false;
    headers.delete(STAMP);
    return !this.shared.reply?.cookies().length;
  }

  /** With no route to go on to, Hono sends what `onError` gives without storing it, so the headers go on in advance. */
  presetHeaders(): void {
    const head = new ResponseHead(new Response(null, { status: 403 }), true);
    this.reply().apply(head);
    for (const [name, value] of head.response.headers) this.request.header(name, value);
    stamp(this.request, false);
  }

  override parsedBody(): unknown {
    const { req } = this.request;
    if (Object.keys(req.bodyCache ?? {}).length === 0) return undefined;
    const isJson = /json/i.test(this.header("content-type") ?? "");
    return (isJson ? req.json() : req.parseBody({ all: true })).catch(() => undefined);
  }

  override nullSession(named: unknown): void {
    super.nullSession(named);
    const c = this.request;
    c.req.raw = this.raw;
    for (const [key, value] of Object.entries(c.var ?? {})) {
      if (value && (key === "session" || value === named)) c.set(key, blankSession());
    }
  }

  override async resetSession(named: unknown): Promise<boolean> {
    const session = this.request.get("session");
    if (!session?.deleteSession) return super.resetSession(named);
    // hono-sessions deletes on the way out, and still shows the data until then.
    session.deleteSession();
    this.request.set("session", blankSession());
    return true;
  }
}

export function replaceResponse(c: Context, response: Response): void {
  // Otherwise Hono copies the old headers over the new.
  c.res = undefined;
  c.res = response;
}

/** Hono 4 dropped `jsonT`. */
export const isHono3 = (c: Context): boolean => "jsonT" in c;

/** Makes a refusal fit to throw. `onError` answers after the middleware has returned, so `finish` gets its response as Hono stores it. */
export function throwable(
  error: Error & { status: number },
  c: Context,
  finish = (response: Response): Response => response,
): Error {
  Object.defineProperty(c, "res", {
    configurable: true,
    get: () => Reflect.get(Object.getPrototypeOf(c), "res", c),
    set(response: Response) {
      Reflect.deleteProperty(c, "res");
      // Hono 3 takes every error but its own HTTPException for a crash.
      c.res = isHono3(c) && response?.status === 500 ? refusalResponse(error) : response;
      replaceResponse(c, finish(c.res));
    },
  });
  // What Hono's default error handler looks for in an HTTPException.
  return Object.defineProperty(error, "getResponse", { value: () => refusalResponse(error) });
}
