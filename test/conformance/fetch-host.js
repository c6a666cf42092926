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
