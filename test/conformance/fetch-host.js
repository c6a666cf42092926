import { plainSession, respondToFetch } from "./app.js";

/** How app.js reads a Fetch request. */
export const fetchHost = {
  header: (request, name) => request.headers.get(name) ?? undefined,
  path: (request) => new URL(request.url).pathname,
  answer: (text) => new Response(text, { status: 422 }),
};

// The least session that a Fetch app could have: one object for each user.
const sessions = new Map();

export function sessionOf(request) {
  const user = request.headers.get("x-user");
  if (!sessions.has(user)) sessions.set(user, {});
  return sessions.get(user);
}

export const endSession = (request) => sessions.delete(request.headers.get("x-user"));

/** The same, for a framework whose callbacks get an object that holds the request. */
export const contextHost = {
  ...fetchHost,
  header: ({ request }, name) => fetchHost.header(request, name),
  path: ({ request }) => fetchHost.path(request),
  sessionOptions: { session: ({ request }) => sessionOf(request) },
  lacks: ["null-session"],
};

export function respondWithSession(request, csrf) {
  return respondToFetch(
    request,
    csrf,
    plainSession(
      () => sessionOf(request),
      () => endSession(request),
    ),
  );
}
