import type { Access } from "../../../access/types.js";
import type { BodyReader, PeekEnd } from "../../../guard/exchange.js";
import type { Csrf, Options, PathScope } from "../../../guard/types.js";
import { originOf } from "../../../policy/origins.js";
import { fetchRule } from "../base/access.js";
import { peekStream } from "../base/body.js";
import { FetchExchange } from "../base/exchange.js";
import { handle, rejectOptions, toFetchSettings } from "../base/handle.js";
import { targetOf } from "../base/messages.js";
import { HANDOVER, handoverOf } from "./handover.js";

/** The app's own proxy function, which gives a Response or nothing. */
type Inner<Incoming, Event> = (request: Incoming, event: Event) => unknown;

// Kept for as long as the request: when Node collects a clone, it may cancel the original's body.
const clones = new WeakMap<Request, Request[]>();

class NextExchange<Incoming extends Request> extends FetchExchange<Incoming> {
  override header(name: string): string | undefined {
    const value = super.header(name);
    // Where no proxy sent one, Next.js fills in its own port.
    return name === "x-forwarded-port" && value === this.url().port ? undefined : value;
  }

  /** Reads a clone, as a rebuilt request would be no NextRequest. Next.js replays the body to the route. */
  override async peekBody(reader: BodyReader): Promise<PeekEnd> {
    if (this.request.bodyUsed) return "consumed";
    const clone = this.request.clone();
    clones.set(this.request, [...(clones.get(this.request) ?? []), clone]);
    return clone.body ? (await peekStream(clone.body, reader))[0] : "end";
  }
}

/**
 * A Next.js 16 proxy. Routes get the helper from `getCsrf()`. Pass your own proxy to run it after the check.
 * @example export const proxy = protectFromForgery();
 */
export function protectFromForgery<Incoming extends Request = Request, Event = unknown>(
  options?: Options<Incoming, Csrf>,
  inner?: Inner<Incoming, Event>,
): (request: Incoming, event: Event) => Promise<Response> {
  const isSessionStrategy = options?.onFailure === "null-session" || options?.onFailure === "reset-session";
  const impossible = {
    scriptGuard: options?.scriptGuard,
    "A session strategy in onFailure": isSessionStrategy,
  };
  rejectOptions("Next.js", impossible, "a proxy sees neither the session nor the response. Remove it.");
  const settings = { ...toFetchSettings(options), scriptGuard: false };

  return (request, event) =>
    handle(new NextExchange(settings, request, request), async (_csrf, passage) => {
      // Always overwritten, so that no client can supply it.
      request.headers.set(HANDOVER, handoverOf(passage, options?.trustedOrigins));
      const response =
        ((await inner?.(request, event)) as Response | undefined) ??
        new Response(null, { headers: { "x-middleware-next": "1" } });
      return withHandover(request, response);
    });
}

/** Sets the headers that `NextResponse.next({ request })` would, on a response that leads on to a route. */
function withHandover(request: Request, response: Response): Response {
  const { headers } = response;
  const rewrite = headers.get("x-middleware-rewrite");
  if (!rewrite && !headers.has("x-middleware-next")) return response;
  const listed = headers.get("x-middleware-override-headers")?.split(",");
  if (!listed)
    for (const [name, value] of request.headers) headers.set(`x-middleware-request-${name}`, value);
  const names = new Set(listed ?? request.headers.keys()).add(HANDOVER);
  // The secret must not follow a rewrite to another server.
  const isAway = rewrite && (originOf(rewrite) ?? originOf(request.url)) !== originOf(request.url);
  headers.set(`x-middleware-request-${HANDOVER}`, isAway ? "-" : (request.headers.get(HANDOVER) as string));
  headers.set("x-middleware-override-headers", [...names].join(","));
  return response;
}

/**
 * Turns away requests in `scope` whose user does not meet the rule.
 * @example export const proxy = protectFromForgery({}, accessRule(access, "admin", { only: "/admin/*" }));
 */
export function accessRule<Incoming extends Request = Request>(
  access: Access<Incoming>,
  rule: string,
  scope?: PathScope,
): (request: Incoming) => Promise<Response | undefined> {
  const check = fetchRule(access, rule, scope);
  return (request) => check(request, targetOf(request));
}
