import { parseUrl } from "../../../policy/origins.js";
import type { Route } from "../../../policy/scope.js";
import { FetchExchange } from "../base/exchange.js";
import { ResponseHead, targetOf } from "../base/messages.js";

interface NextUrl {
  pathname: string;
  basePath: string;
  locale: string;
}

/** `nextUrl` has the path without the app's base path or the locale, and a data URL as its page's. */
export function routeOf(request: Request & { nextUrl?: NextUrl }): Route {
  const sent = targetOf(request);
  if (!request.nextUrl) return { sent, routed: [] };
  const { pathname, basePath, locale } = request.nextUrl;
  // With skipProxyUrlNormalize a data URL stays as it is, and with a base path a second locale stays in the middle.
  const page = pathname.replace(/\/_next\/data\/[^/]+(\/.*?)(?:\/index)?\.json$/, "$1");
  const segments = page.split("/");
  const at = locale ? segments.findIndex((segment) => segment.toLowerCase() === locale.toLowerCase()) : -1;
  const base = at === -1 ? basePath : basePath + segments.slice(0, at).join("/");
  const path = at === -1 ? page : `/${segments.slice(at + 1).join("/")}`;
  return { sent, routed: [basePath + pathname], aliases: [pathname, path, base + path] };
}

export class NextExchange<Incoming extends Request> extends FetchExchange<Incoming> {
  readonly #rewrite: string | undefined;

  /** `rewrite` is the target that the app's own proxy has sent the request on to. */
  constructor(request: Incoming, rewrite?: string) {
    super(request, request);
    this.#rewrite = rewrite;
  }

  override header(name: string): string | undefined {
    const value = super.header(name);
    // Where no proxy sent one, Next.js fills in its own port.
    return name === "x-forwarded-port" && value === new URL(this.raw.url).port ? undefined : value;
  }

  override route(): Route {
    const route = routeOf(this.request);
    return this.#rewrite === undefined ? route : { ...route, routed: [...route.routed, this.#rewrite] };
  }

  override finishNow(given: Response): Response {
    const head = new ResponseHead(super.finishNow(given));
    // Next.js takes only an absolute Location from a proxy, and `replayGuard: "strict"` gives a query alone.
    const location = head.get("location");
    if (location?.startsWith("?")) head.set("location", new URL(location, this.raw.url).href);
    if (this.isOutermost && this.shared.reply?.isPersonal && leadsOn(head)) keepUnstored(head);
    return head.response;
  }
}

/** The target of a rewrite within this app, if the response is one. */
export function rewriteIn(response: Response, request: Request): string | undefined {
  const url = parseUrl(response.headers.get("x-middleware-rewrite") ?? "//", new URL(request.url));
  return url?.origin === new URL(request.url).origin ? url.pathname : undefined;
}

/** Whether Next.js goes on to a route after this response. */
export function leadsOn(head: ResponseHead): boolean {
  return head.get("x-middleware-next") !== null || head.get("x-middleware-rewrite") !== null;
}

/** The proxy never sees the page's own headers, so a response that sets the secret's cookie says all it can in advance. */
function keepUnstored(head: ResponseHead): void {
  // What Next.js sends with any dynamic page.
  head.set("cache-control", "private, no-cache, no-store, max-age=0, must-revalidate");
  head.set("cdn-cache-control", "no-store");
  // A Pages Router page can replace those two. No cache may answer another request with a response that has this.
  head.set("vary", "*");
}
