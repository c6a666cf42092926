import type { IncomingMessage, ServerResponse } from "node:http";
import type { BodyReader, Exchange, PeekEnd, Responder } from "../../../guard/exchange.js";
import { blankSession, renewSession, sessionOf } from "../../../guard/refusal/sessions.js";
import { Reply, varyBySite } from "../../../guard/response/reply.js";
import type { Settings } from "../../../guard/settings.js";
import { isFunction } from "../../../options/checks.js";
import { ignoreSecondAnswer, watchCalls } from "./answers.js";
import { peekBody } from "./body.js";
import { gate } from "./gate.js";

const REPLY = Symbol.for("unforged.reply");

/** What Connect-style middleware leaves on a request. */
interface Extras {
  originalUrl?: string;
  baseUrl?: string;
  originalMethod?: string;
  body?: unknown;
  session?: unknown;
}

/** The guard's view of Node's request and response. A framework's adapter overrides what it does otherwise. */
export class NodeExchange<Incoming, Outgoing> implements Exchange<Incoming> {
  readonly settings: Settings<Incoming>;
  readonly request: Incoming;
  readonly response: Outgoing;
  readonly req: IncomingMessage & Extras;
  readonly res: ServerResponse & { [REPLY]?: Reply };
  readonly method: string;
  readonly wireMethod: string;
  readonly #headers: IncomingMessage["headers"];

  constructor(
    settings: Settings<Incoming>,
    request: Incoming,
    response: Outgoing,
    req: IncomingMessage,
    res: ServerResponse,
  ) {
    this.settings = settings;
    this.request = request;
    this.response = response;
    this.req = req;
    this.res = res;
    this.method = req.method ?? "";
    this.wireMethod = this.req.originalMethod ?? this.method;
    this.#headers = req.headers;
  }

  header(name: string): string | undefined {
    const value = this.#headers[name];
    return typeof value === "object" ? value.join(", ") : value;
  }

  target(): string {
    return this.req.originalUrl ?? this.req.url ?? "/";
  }

  routedTarget(): string {
    return (this.req.baseUrl ?? "") + this.req.url;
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

  peekBody(reader: BodyReader): Promise<PeekEnd> {
    return peekBody(this.req, this.res, reader);
  }

  reply(): Reply {
    let reply = this.res[REPLY];
    if (!reply) {
      reply = new Reply();
      // Not enumerable, so that logging the response shows no secret.
      Object.defineProperty(this.res, REPLY, { value: reply });
      gate(this.res, reply, (error) =>
        this.settings.reporter.warn("response", `the response failed: ${error}`),
      );
    }
    return reply;
  }

  headersSent(): boolean {
    return this.res.headersSent;
  }

  varyBySite(): void {
    this.res.setHeader("Vary", varyBySite(this.res.getHeader("vary")?.toString()));
  }

  nullSession(): void {
    delete this.#headers.cookie;
    const request = this.request as Record<string, unknown>;
    // Without its id, express-session neither saves nor touches the real session.
    const blank = { session: blankSession(), sessionID: undefined, cookies: {}, signedCookies: {} };
    for (const [name, value] of Object.entries(blank)) {
      // Koa's `cookies` is no copy but a reader of the header, which is gone already.
      const isReader = name === "cookies" && isFunction((request.cookies as { get?: unknown } | null)?.get);
      if (name in request && !isReader)
        Object.defineProperty(request, name, { value, writable: true, configurable: true });
    }
  }

  resetSession(): Promise<boolean> {
    return renewSession(sessionOf(this.settings, this.request));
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
