// What an Astro context says of the code that it will run.
import { encodePath, loosen, pathOf } from "../../../policy/paths.js";
import type { Route } from "../../../policy/scope.js";
import { targetOf } from "../base/messages.js";
import { filledIn, type Params } from "../base/patterns.js";

/** The part of Astro's `APIContext` that the adapter uses. */
export interface AstroContext {
  request: Request;
  url: URL;
  locals: App.Locals;
  params: Params;
  routePattern: string;
  originPathname?: string;
  isPrerendered: boolean;
  cache?: {
    readonly enabled?: boolean;
    readonly options?: { maxAge?: number | undefined };
    set(options: false): void;
  };
}

const SENT = Symbol.for("unforged.sent");

/** The target as the browser sent it. A rewrite replaces the request, and may run the middleware again. */
export function sentTarget({ request, locals, originPathname, url }: AstroContext): string {
  const kept = locals as { [SENT]?: string };
  if (kept[SENT] === undefined) {
    const target = targetOf(request);
    const first = encodePath(originPathname ?? "/");
    kept[SENT] = loosen(pathOf(target)).endsWith(loosen(first)) ? target : first + url.search;
  }
  return kept[SENT];
}

export function routeOf(context: AstroContext): Route {
  const { request, url, routePattern, params } = context;
  const action = request.method === "POST" && url.searchParams.get("_action");
  const isCall = routePattern.startsWith("/_actions/");
  return {
    sent: sentTarget(context),
    routed: action ? [targetOf(request), `/_actions/${encodePath(action)}`] : [targetOf(request)],
    // The route lacks the app's base path. A request that no route takes is given the 404 page's.
    tail: routePattern === "/404" ? undefined : filledIn(routePattern, params),
    // Any page can call any action.
    isUnconfined: isCall || Boolean(action),
  };
}
