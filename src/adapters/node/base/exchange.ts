import type { IncomingMessage, ServerResponse } from "node:http";
import type { BodyReader, Exchange, PeekEnd, Responder } from "../../../guard/exchange.js";
import { blankSession, renewSession, sessionKeys } from "../../../guard/refusal/sessions.js";
import { varyBySite } from "../../../guard/response/head.js";
import type { Reply } from "../../../guard/response/reply.js";
import type { Csrf } from "../../../guard/types.js";
import { isFunction } from "../../../options/checks.js";
import type { Route } from "../../../policy/scope.js";
import { ignoreSecondAnswer, watchCalls } from "../response/answers.js";
import { replyOf } from "../response/reply.js";
import { peekBody } from "./body.js";

/** What Connect-style middleware leaves on a request. */
interface Extras {
  originalUrl?: string;
  baseUrl?: string;
  originalMethod?: string;
  body?: unknown;
}

/** The guard's view of Node's request and response. A framework's adapter overrides what it does otherwise. */
export class NodeExchange<Incoming, Outgoing> implements Exchange<Incoming> {
  readonly request: Incoming;
  readonly response: Outgoing;
  readonly req: IncomingMessage & Extras;
  readonly res: ServerResponse;
  readonly method: string;
  readonly wireMethod: string;
  // Kept, as Express changes the prototype of each request, which makes every lookup on it slow.
  readonly #headers: IncomingMessage["headers"];
  #target: string | undefined;
  #reply: Reply | undefined;

  constructor(request: Incoming, response: Outgoing, req: IncomingMessage & Extras, res: ServerResponse) {
    this.request = request;
    this.response = response;
    this.req = req;
    this.res = res;
    this.method = req.method ?? "";
    this.wireMethod = req.originalMethod ?? this.method;
    this.#headers = req.headers;
  }

  header(name: string): string | undefined {
    const value = this.#headers[name];
    return typeof value === "object" ? value.join(", ") : value;
  }

  target(): string {
    this.#target ??= this.req.originalUrl ?? this.req.url ?? "/";
    return this.#target;
  }

  route(): Route {
    const { baseUrl, url = "" } = this.req;
    const sent = this.target();
    // Behind a prefix, a rewrite that left no leading slash would no longer look odd.
    if ((url === sent && !baseUrl) || !/^(?:[/?]|$)/.test(url)) return { sent, routed: [url] };
    // Express says what its mounts have cut off. Connect and h3 do not.
    return baseUrl === undefined ? { sent, routed: [], tail: url } : { sent, routed: [baseUrl + url] };
  }

  host(): string | undefined {
    return this.header(":authority") ?? this.header("host");
  }

  isTls(): boolean {
    return (this.req.socket as { encrypted?: boolean } | undefined)?.encrypted === true;
  }

  trustsProxy(): boolean {
    return false;
  }

  isExempt(): boolean {
    return false;
  }

  parsedBody(): unknown {
    return this.req.body;
  }

  isBodyRead(): boolean {
    return this.req.readableEnded;
  }

  peekBody(reader: BodyReader): PeekEnd | Promise<PeekEnd> {
    return peekBody(this.req, this.res, reader);
  }

  reply(): Reply {
    this.#reply ??= replyOf(this.res);
    return this.#reply;
  }

  headersSent(): boolean {
    return this.res.headersSent;
  }

  varyBySite(): void {
    this.res.setHeader("Vary", varyBySite(this.res.getHeader("vary")?.toString()));
  }

  /** Puts the helper where the framework keeps request state. */
  expose(csrf: Csrf): void {
    (this.request as { csrf: Csrf }).csrf = csrf;
  }

  /** The object that middleware keeps sessions on. */
  protected state(): object {
    return this.request as object;
  }

  nullSession(named: unknown): void {
    delete this.#headers.cookie;
    const request = this.state() as Record<string, unknown>;
    // Without its id, express-session neither saves nor touches the real session.
    const blank: Record<string, unknown> = { sessionID: undefined, signedCookies: {} };
    for (const key of ["session", ...sessionKeys(request, named)]) blank[key] = blankSession();
    // Koa's `cookies` is no copy but a reader of the header, which is gone already.
    if (!isFunction((request.cookies as { get?: unknown } | null | undefined)?.get)) blank.cookies = {};
    // Passport has copied the user out of the session.
    if (isFunction(request.isAuthenticated)) blank.user = undefined;
    for (const [name, value] of Object.entries(blank)) {
      if (name in request)
        Object.defineProperty(request, name, { value, writable: true, configurable: true });
    }
  }

  resetSession(named: unknown): Promise<boolean> {
    const request = this.state() as Record<string, unknown>;
    if (isFunction(request.isAuthenticated)) request.user = undefined;
    return renewSession(named ?? request.session);
  }

  async answer<Failure>(callback: Responder<Failure, Incoming>, error: Failure): Promise<boolean> {
    const hasAnswered = this.watchForAnswer();
    await callback(error, this.request, this.response as never);
    // Session hooks send a moment after they return.
    if (!hasAnswered()) await new Promise(setImmediate);
    if (hasAnswered()) return true;
    ignoreSecondAnswer(this.res);
    return false;
  }

  /** Gives a test of whether the app has begun to answer since. */
  protected watchForAnswer(): () => boolean {
    const wasCalled = watchCalls(this.response as object, this.slowAnswers());
    return () => wasCalled() || this.res.headersSent || this.res.writableEnded;
  }

  /** The response's methods that send only after they return. */
  protected slowAnswers(): string[] {
    return [];
  }
}
