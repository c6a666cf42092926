// The Fetch adapter's host, for any runtime.
import * as adapter from "unforged/fetch";
import { plainSession, profiles, respondToFetch } from "../conformance/app.js";
import { endSession, fetchHost, sessionOf } from "../conformance/fetch-host.js";

async function handler(request, csrf) {
  if (fetchHost.path(request) === "/csrf") return adapter.tokenEndpoint()(request, csrf);
  const isLogin = request.headers.get("x-do") === "login";
  // Found by its cookie, like any session that is loaded inside the guard.
  const isHidden =
    request.headers.get("x-profile") === "nullWithSession" && !isLogin && !request.headers.has("cookie");
  const response = await respondToFetch(
    request,
    csrf,
    plainSession(
      () => (isHidden ? {} : sessionOf(request)),
      () => endSession(request),
    ),
  );
  if (isLogin || sessionOf(request)._csrf_token) response.headers.append("set-cookie", "session=1");
  return response;
}

// An access rule hands on no helper, so the guard's is kept.
const mount = (inner, step) => (request, outer) =>
  step(request, (passed, csrf) => inner(passed, csrf ?? outer));

const host = { ...fetchHost, sessionOptions: { session: sessionOf } };
const apps = new Map(profiles(adapter, host).map(([name, list]) => [name, list.reduceRight(mount, handler)]));

export const fetchApp = (request) =>
  apps
    .get(request.headers.get("x-profile"))(request)
    .catch(() => new Response("failed", { status: 500 }));
