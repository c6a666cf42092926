import type { Access } from "../../../access/types.js";
import type { Csrf, Options, PathScope } from "../../../guard/types.js";
import { fetchRule } from "../base/access.js";
import { FetchExchange } from "../base/exchange.js";
import { handle, rejectOptions, toFetchSettings } from "../base/handle.js";
import { targetOf } from "../base/messages.js";
import { tokenResponse } from "../base/token-response.js";

declare global {
  namespace App {
    interface Locals {
      csrf: Csrf;
    }
  }
}

/** The part of SvelteKit's `RequestEvent` that the adapter uses. */
interface KitEvent {
  request: Request;
  url: URL;
  locals: App.Locals;
  route: { id: string | null };
  isDataRequest: boolean;
  isSubRequest: boolean;
}

type Handle<Event> = (input: {
  event: Event;
  resolve: (event: Event) => Response | Promise<Response>;
}) => Promise<Response>;

/** A request for a page's `__data.json` counts as one for the page. */
function targetOfEvent(event: KitEvent): string {
  return event.isDataRequest ? event.url.pathname : targetOf(event.request);
}

/** The route that was chosen, which a `reroute` hook may have changed, without its groups. */
function routeOf(event: KitEvent): string {
  return event.route?.id?.replace(/\/\([^/]*\)/g, "").replace(/^$/, "/") ?? targetOfEvent(event);
}

class KitExchange<Event extends KitEvent> extends FetchExchange<Event> {
  override target(): string {
    return targetOfEvent(this.request);
  }

  override routedTarget(): string {
    return routeOf(this.request);
  }

  /** The server's own `fetch`, which never crosses the network. */
  override isExempt(): boolean {
    return this.request.isSubRequest;
  }

  override expose(csrf: Csrf): void {
    super.expose(csrf);
    this.request.locals.csrf = csrf;
  }

  protected override adopt(request: Request): void {
    this.request.request = request;
  }
}

/**
 * A `handle` hook that sets `locals.csrf`. Turn SvelteKit's own check off: it runs first.
 * @example export const handle = protectFromForgery();
 */
export function protectFromForgery<Event extends KitEvent = KitEvent>(
  options?: Options<Event, Csrf>,
): Handle<Event> {
  rejectOptions(
    "SvelteKit",
    { 'onFailure: "null-session"': options?.onFailure === "null-session" },
    'it reads cookies before any hook. Use "exception".',
  );
  const settings = toFetchSettings(options);
  return ({ event, resolve }) =>
    handle(new KitExchange(settings, event, event.request), () => resolve(event));
}

/**
 * A handler that gives `unforged/client` a token.
 * @example export const GET = tokenEndpoint();
 */
export function tokenEndpoint(): (event: KitEvent) => Response {
  return (event) => tokenResponse(event.request, event.locals.csrf);
}

/**
 * Turns away requests in `scope` whose user does not meet the rule.
 * @example export const handle = sequence(protectFromForgery(), accessRule(access, "admin", { only: "/admin/*" }));
 */
export function accessRule<Event extends KitEvent = KitEvent>(
  access: Access<Event>,
  rule: string,
  scope?: PathScope,
): Handle<Event> {
  const check = fetchRule(access, rule, scope);
  return async ({ event, resolve }) =>
    (await check(event, targetOfEvent(event), routeOf(event))) ?? resolve(event);
}
