// The session strategies' work on the objects that session packages put on a request.
import { isFunction } from "../policy/checks.js";
import { traitsOf } from "../stores/traits.js";
import type { Settings } from "./settings.js";

/** The session that the store was told of, or else the one on the request. */
export function sessionOf<Incoming>({ store }: Settings<Incoming>, request: Incoming): unknown {
  const { session } = traitsOf(store);
  return typeof session === "function" ? session(request) : (request as { session?: unknown }).session;
}

/** An empty session with the usual packages' methods, none of which stores anything. */
export function blankSession(): object {
  const session: Record<string, unknown> = {};
  const finish = async (...values: unknown[]): Promise<void> => void values.findLast(isFunction)?.();
  const hidden: Record<string, unknown> = {
    cookie: {},
    get: (key: string) => session[key],
    set: (key: string, value: unknown) => Reflect.set(session, key, value),
  };
  for (const name of ["save", "reload", "regenerate", "destroy", "delete", "touch"]) hidden[name] = finish;
  for (const [name, value] of Object.entries(hidden))
    Object.defineProperty(session, name, { value, writable: true });
  return session;
}

/** Empties a session and, where it can, gives it a new id. False if there is no session. */
export async function renewSession(session: unknown): Promise<boolean> {
  if (typeof session !== "object" || session === null) return false;
  const data = session as Record<string, unknown>;
  if (session instanceof Map) session.clear();
  else {
    // Its data is out of reach behind the accessors.
    if (isFunction(data.get) && !isFunction(data.regenerate)) return false;
    // Emptied first, as some `regenerate`s keep the data. `cookie` holds express-session's settings.
    for (const key of Object.keys(data)) if (key !== "cookie" && !isFunction(data[key])) delete data[key];
  }
  const { regenerate } = data;
  if (!isFunction(regenerate)) return true;
  if (regenerate.length === 0) await regenerate.call(session);
  else {
    await new Promise<void>((resolve, reject) => {
      const done = (error?: unknown): void => (error ? reject(error) : resolve());
      const result = regenerate.call(session, done);
      if (result instanceof Promise) result.then(() => resolve(), reject);
    });
  }
  return true;
}
