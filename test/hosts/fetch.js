// The Fetch adapter's host, for any runtime.
import * as library from "unforged";
import { protectFromForgery } from "unforged/fetch";
import { plainSession, profiles, respondToFetch } from "../conformance/app.js";

// The least session that a Fetch app could have: one object for each user who has the cookie.
const sessions = new Map();
function sessionOf(request) {
  const user = request.headers.get("x-user");
  if (!sessions.has(user)) sessions.set(user, {});
  const isBlank =
    request.headers.get("x-profile") === "nullSession" &&
    request.headers.get("x-do") !== "login" &&
    !request.headers.has("cookie");
  return isBlank ? {} : sessions.get(user);
}

export const fetchHost = {
  header: (request, name) => request.headers.get(name) ?? undefined,
  path: (request) => new URL(request.url).pathname,
  answer: (text) => new Response(text, { status: 422 }),
  sessionOptions: { session: sessionOf },
};

async function handler(request, csrf) {
  const session = plainSession(
    () => sessionOf(request),
    () => sessions.delete(request.headers.get("x-user")),
  );
  const response = await respondToFetch(request, csrf, session);
  if (
    /login/.test(request.headers.get("x-do")) ||
    (request.headers.get("x-profile") === "session" && sessionOf(request)._csrf_token)
  ) {
    response.headers.append("set-cookie", "session=1");
  }
  return response;
}

const mount = (inner, options) => {
  const protect = protectFromForgery(options);
  return (request) => protect(request, inner);
};
const apps = new Map(
  profiles(library, fetchHost).map(([name, list]) => [name, list.reduceRight(mount, handler)]),
);

export const fetchApp = (request) =>
  apps
    .get(request.headers.get("x-profile"))(request)
    .catch(() => new Response("failed", { status: 500 }));
