import type { FieldParser, FieldSink } from "../../../guard/request/body-fields.js";
import type { Csrf } from "../../../guard/types.js";
import { parseUrl } from "../../../policy/origins.js";
import type { Route } from "../../../policy/scope.js";
import { FetchExchange } from "../base/exchange.js";
import { type KitEvent, routeOf, targetOfEvent } from "./event.js";
import { REMOTE_FORM, remoteForm } from "./remote-form.js";

/** Answers to sub-requests that hold a token, though they could not be tied to their page's request. */
const personal = new WeakSet<Response>();

export class KitExchange<Event extends KitEvent> extends FetchExchange<Event> {
  constructor(event: Event) {
    super(event, event.request);
  }

  override target(): string {
    return targetOfEvent(this.request);
  }

  override route(): Route {
    return routeOf(this.request);
  }

  /** The server's own `fetch`, which never crosses the network. */
  override isExempt(): boolean {
    return this.request.isSubRequest;
  }

  fieldParser(contentType: string, sink: FieldSink): FieldParser | undefined {
    return REMOTE_FORM.test(contentType) ? remoteForm(sink) : undefined;
  }

  override expose(csrf: Csrf): void {
    super.expose(csrf);
    this.request.locals.csrf = csrf;
    this.#adoptSubRequests();
  }

  override finishNow(given: Response): Response {
    const response = super.finishNow(given);
    if (this.request.isSubRequest && this.shared.reply?.isPersonal) personal.add(response);
    return response;
  }

  /** SvelteKit makes the response to a thrown redirect itself, and adds only the cookies that it was given. */
  async saveCookies(redirect: { status: number }): Promise<void> {
    const { reply } = this.shared;
    if (!reply || !this.isOutermost) return;
    await reply.writes;
    // Shared caches keep a permanent redirect unless told not to, and no header can be added to this one.
    const temporary = { 301: 302, 308: 307 }[redirect.status];
    if (temporary && !reply.endsSecret) return;
    redirect.status = temporary ?? redirect.status;
    for (const { name, value, attributes } of reply.cookies()) {
      const { path = "/", httpOnly = false, secure = false } = attributes;
      const options = { ...attributes, path, httpOnly, secure };
      this.request.cookies?.set(name, value(), options);
    }
  }

  /** What a sub-request gives ends up in the page, so the two share one secret and one set of changes. */
  #adoptSubRequests(): void {
    const event = this.request;
    const send = event.fetch;
    if (!send) return;
    event.fetch = async (input, init) => {
      const url = input instanceof Request ? undefined : parseUrl(String(input), event.url);
      const request = url?.origin === event.url.origin ? new Request(url, init) : input;
      if (request instanceof Request) this.shared.attachTo(request);
      const response = await send(request, init);
      // A `handleFetch` hook may have sent another request in its place.
      if (personal.has(response)) this.reply().makePersonal();
      return response;
    };
  }
}
