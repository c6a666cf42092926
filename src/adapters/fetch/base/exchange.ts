import type { BodyReader, Exchange, PeekEnd, Responder } from "../../../guard/exchange.js";
import { renewSession } from "../../../guard/refusal/sessions.js";
import { addVary, type Head, varyBySite } from "../../../guard/response/head.js";
import { Reply } from "../../../guard/response/reply.js";
import type { Csrf } from "../../../guard/types.js";
import type { Route } from "../../../policy/scope.js";
import { peekRequest } from "./body.js";
import { asResponse, copyRequest, discard, ResponseHead, refusalResponse, targetOf } from "./messages.js";
import { Shared, sharedOn } from "./shared.js";

/** The guard's view of a Fetch request. A framework's adapter overrides what it does otherwise. */
export class FetchExchange<Incoming> implements Exchange<Incoming> {
  request: Incoming;
  readonly method: string;
  readonly wireMethod: string;
  /** The request to hand on. It is a new one only if the cookies had to be hidden. */
  raw: Request;
  /** What the user's `onFailure` answered. */
  answered: Response | undefined;
  readonly shared: Shared;
  /** Only the outermost guard changes the response. */
  readonly isOutermost: boolean;
  readonly #headers: Headers;
  #csrf: Csrf | undefined;

  /** `holder` is an object that every guard on this request sees. */
  constructor(request: Incoming, raw: Request, holder: object = raw) {
    this.request = request;
    this.raw = raw;
    this.method = raw.method;
    this.wireMethod = this.method;
    this.#headers = raw.headers;
    const outer = sharedOn(holder);
    this.shared = outer ?? new Shared();
    this.isOutermost = !outer;
    if (!outer) this.shared.attachTo(holder);
  }

  header(name: string): string | undefined {
    return this.#headers.get(name) ?? undefined;
  }

  target(): string {
    return targetOf(this.raw);
  }

  route(): Route {
    return { sent: this.target(), routed: [] };
  }

  host(): string | undefined {
    return this.header("host") ?? new URL(this.raw.url).host;
  }

  isTls(): boolean {
    return this.raw.url.startsWith("https:");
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

  isBodyRead(): boolean {
    return this.raw.bodyUsed;
  }

  peekBody(reader: BodyReader): Promise<PeekEnd> {
    return peekRequest(this.raw, reader);
  }

  reply(): Reply {
    this.shared.reply ??= new Reply();
    return this.shared.reply;
  }

  headersSent(): boolean {
    return this.shared.isSent;
  }

  varyBySite(): void {
    this.shared.varies = true;
  }

  nullSession(_named: unknown): void {
    const headers = new Headers(this.#headers);
    headers.delete("cookie");
    const copy = copyRequest(this.raw, this.raw.bodyUsed ? { headers, body: "" } : { headers });
    this.shared.attachTo(copy);
    if (this.request === this.raw) this.request = copy as Incoming;
    this.raw = copy;
  }

  resetSession(named: unknown): Promise<boolean> {
    return renewSession(named);
  }

  async answer<Failure>(callback: Responder<Failure, Incoming>, error: Failure): Promise<boolean> {
    this.answered = asResponse(await callback(error, this.request, this.#csrf as never));
    return this.answered !== undefined;
  }

  /** Puts the helper where the framework keeps request state. */
  expose(csrf: Csrf): void {
    this.#csrf = csrf;
  }

  /** Gives the response as it should leave, once the store's writes are done. */
  finish(response: Response): Response | Promise<Response> {
    const writes = this.isOutermost ? this.shared.reply?.writes : undefined;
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
    this.close();
    // A WebSocket's response can be neither changed nor copied, and Bun's is undefined.
    if (!this.hasChanges() || !given || given.status < 200) return given;
    const head = new ResponseHead(given, this.mayChange(given));
    const replacement = this.change(head);
    if (replacement) discard(head.response);
    return replacement ?? head.response;
  }

  /** The answer to a refusal that the app has not answered itself. */
  refusal(error: Error & { status: number }): Response | Promise<Response> {
    return refusalResponse(error);
  }

  protected hasChanges(): boolean {
    return this.isOutermost && (this.shared.varies || this.shared.reply !== undefined);
  }

  /** Makes the pending changes. Gives the response to send instead, if this one is refused. */
  protected change(head: Head): Response | undefined {
    const { reply, varies } = this.shared;
    if (varies) addVary(head);
    reply?.apply(head);
    const refusal = reply?.veto(head);
    return refusal && refusalResponse(refusal, { vary: varyBySite(null), "cache-control": "no-store" });
  }

  /** Whether the guard may change this response and not a copy. */
  protected mayChange(_response: Response): boolean {
    return false;
  }

  /** Marks the headers as gone. */
  close(): void {
    if (this.isOutermost) this.shared.isSent = true;
  }
}
