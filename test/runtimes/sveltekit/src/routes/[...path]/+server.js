import { plainSession, respondToFetch } from "../../../../../conformance/app.js";
import { endSession, sessionOf } from "../../../../../conformance/fetch-host.js";

export const trailingSlash = "ignore";

export function fallback({ request, locals, url, fetch }) {
  if (url.pathname === "/sub-request")
    return fetch("/planes", { method: "POST", headers: { "x-profile": "default" } });
  return respondToFetch(
    request,
    locals.csrf,
    plainSession(
      () => sessionOf(request),
      () => endSession(request),
    ),
  );
}
