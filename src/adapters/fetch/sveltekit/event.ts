// What a SvelteKit event says of the code that it will run.
import { encodePath } from "../../../policy/paths.js";
import type { Route } from "../../../policy/scope.js";
import { targetOf } from "../base/messages.js";

/** The part of SvelteKit's `RequestEvent` that the adapter uses. */
export interface KitEvent {
  request: Request;
  url: URL;
  locals: App.Locals;
  route: { id: string | null };
  params?: Partial<Record<string, string>>;
  fetch?: typeof fetch;
  cookies?: { set(name: string, value: string, options: { path: string }): void };
  isDataRequest: boolean;
  isSubRequest: boolean;
  isRemoteRequest?: boolean;
}

/** A request for a page's `__data.json` counts as one for the page. */
export function targetOfEvent(event: KitEvent): string {
  return event.isDataRequest ? event.url.pathname : targetOf(event.request);
}

export function routeOf(event: KitEvent): Route {
  const sent = targetOfEvent(event);
  // Any page's address can call any remote function, so such a call counts as one to the function's own address.
  if (event.isRemoteRequest) return { sent, routed: [], isUnconfined: true };
  const remote = event.request.method === "POST" && new URL(event.request.url).searchParams.get("/remote");
  if (remote) return { sent: `/_app/remote/${encodePath(remote)}`, routed: [], isUnconfined: true };

  const id = event.route?.id?.replace(/\/\([^/]*\)/g, "");
  if (id === undefined) return { sent, routed: [] };
  // The route that `reroute` chose. It lacks the app's base path.
  return { sent, routed: [], tail: filledIn(id, event.params ?? {}), aliases: [id] };
}

/** `[name]`, `[[name]]` or `[...name]`, with or without `=matcher`; or an escaped character, `[x+2e]`. */
const PLACEHOLDER = /\[[xu]\+([\da-f]+)\]|\[{1,2}(?:\.{3})?([\w-]+)(?:=[\w-]+)?\]{1,2}/gi;

function filledIn(id: string, params: NonNullable<KitEvent["params"]>): string {
  const path = id.replace(PLACEHOLDER, (_all, code: string | undefined, name: string) =>
    code ? String.fromCodePoint(Number.parseInt(code, 16)) : (params[name] ?? ""),
  );
  // A parameter that is left out leaves its slash.
  return encodePath(path.replace(/\/+/g, "/")) || "/";
}
