import type { BodyReader, Exchange, PeekEnd, Responder } from "../../../guard/exchange.js";
import { renewSession, sessionOf } from "../../../guard/refusal/sessions.js";
import { Reply, varyBySite } from "../../../guard/response/reply.js";
import type { Settings } from "../../../guard/settings.js";
import type { Csrf } from "../../../guard/types.js";
import { peekStream } from "./body.js";
import {
  asResponse,
  copyRequest,
  copyResponse,
  discard,
  ResponseHead,
  refusalResponse,
  targetOf,
} from "./messages.js";

const STATE = Symbol.for("unforged.reply");

/** What every guard on one request shares. Behind a function, so that logging the request shows no secret. */
interface Shared {
  reply: Reply | undefined;
  isSent: boolean;
}
type Marked = Request & { [STATE]?: () => Shared };

/** The guard's view of a Fetch request. A framework's adapter overrides what it does otherwise. */
export class FetchExchange<Incoming> implements Exchange<Incoming> {
  readonly settings: Settings<Incoming>;
  readonly request: Incoming;
  readonly method: string;
  readonly wireMethod: string;
  /** The request to hand on. It is a new one once the body was read or the cookies were hidden. */
  current: Marked;
  /** What the user's `onFailure` answered. */
  answered: Response | undefined;
  readonly #shared: Shared;
  readonly #isOutermost: boolean;
  readonly #headers: Headers;
  #url: URL | undefined;
  #varies = false;
  #csrf: Csrf | undefined;

  constructor(settings: Settings<Incoming>, request: Incoming, raw: Marked) {
    this.settings = settings;
    this.request = request;
    this.current = raw;
    this.method = raw.method;
    this.wireMethod = this.method;
    this.#headers = raw.headers;
    const outer = raw[STATE]?.();
    const shared = outer && !outer.isSent ? outer : { reply: undefined, isSent: false };
    this.#shared = shared;
    this.#isOutermost = shared !== outer;
    raw[STATE] = () => shared;
  }

  header(name: string): string | undefined {
    return this.#headers.get(name) ?? undefined;
  }

  url(): URL {
    this.#url ??= new URL(this.current.url);
    return this.#url;
  }

  target(): string {
    return targetOf(this.current);
  }

  routedTarget(): string {
    return this.target();
  }

  host(): string | undefined {
    return this.header("host") ?? this.url().host;
  }

  isTls(): boolean {
    return this.current.url.startsWith("https:");
  }

  trustsProxy(): boolean {
    return false;
  }

  isExempt(): boolean {
    return false;
  }

  parsedBody(): unknown {
    return undefined;
  }

  async peekBody(reader: BodyReader): Promise<PeekEnd> {
    if (this.current.bodyUsed || this.current.body?.locked) return "consumed";
    if (!this.current.body) return "end";
    const [end, body] = await peekStream(this.current.body, reader);
    this.#rebuild({ body });
    return end;
  }

  reply(): Reply {
    this.#shared.reply ??= new Reply();
    return this.#shared.reply;
  }

  headersSent(): boolean {
    return this.#shared.isSent;
  }

  varyBySite(): void {
    this.#varies = true;
  }

  nullSession(): void {
    const headers = new Headers(this.#headers);
    headers.delete("cookie");
    this.#rebuild(this.current.bodyUsed ? { headers, body: "" } : { headers });
  }

  resetSession(): Promise<boolean> {
    return renewSession(sessionOf(this.settings, this.request));
  }

  async answer<Failure>(callback: Responder<Failure, Incoming>, error: Failure): Promise<boolean> {
    this.answered = asResponse(await callback(error, this.request, this.#csrf as never));
    return this.answered !== undefined;
  }

  /** Gives the response as it should leave, once the store's writes are done. */
  finish(response: Response): Response | Promise<Response> {
    const writes = this.#isOutermost ? this.#shared.reply?.writes : undefined;
    if (!writes) return this.finishNow(response);
    this.close();
    return writes.then(
      () => this.finishNow(response),
      (error) => {
        discard(response);
        throw error;
      },
    );
  }

  finishNow(given: Response): Response {
    const reply = this.#isOutermost ? this.#shared.reply : undefined;
    this.close();
    // A WebSocket's response can be neither changed nor copied, and Bun's is undefined.
    if ((!reply && !this.#varies) || !given || given.status === 101) return given;
    // An app may give every visitor the same Response, so one visitor's cookie goes on a copy.
    const head = new ResponseHead(reply?.isPersonal() ? copyResponse(given) : given);
    if (this.#varies) head.set("vary", varyBySite(head.get("vary")));
    const refusal = reply?.apply(head);
    if (!refusal) return head.response;
    discard(head.response);
    return refusalResponse(refusal, { vary: varyBySite(null), "cache-control": "no-store" });
  }

  /** Marks the headers as gone. */
  close(): void {
    if (this.#isOutermost) this.#shared.isSent = true;
  }

  /** Puts the helper where the framework keeps request state. */
  expose(csrf: Csrf): void {
    this.#csrf = csrf;
  }

  /** Tells the framework of the request that replaces the first. */
  protected adopt(_request: Request): void {}

  #rebuild(init: RequestInit): void {
    const previous = this.current;
    this.current = Object.assign(copyRequest(previous, init), { [STATE]: previous[STATE] });
    this.adopt(this.current);
  }
}
