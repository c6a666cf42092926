import { randomBytes } from "node:crypto";
import { synchronous } from "../options/callbacks.js";
import { checkOptions, FUNCTION, misconfigured } from "../options/checks.js";
import {
  ATTRIBUTE_RULES,
  attributesFor,
  COOKIE_NAME,
  rejectUnusableCookie,
} from "../stores/cookie-attributes.js";
import type { Store, StoreContext } from "../stores/store.js";
import { withMember } from "./json.js";
import type { RailsCookieStoreOptions, RailsSessionStoreOptions } from "./types.js";
import { type Contents, createVault, VAULT_RULES, type Vault } from "./vault.js";

const RULES = { ...VAULT_RULES, ...ATTRIBUTE_RULES, cookie: COOKIE_NAME };
const TWENTY_YEARS = 631_152_000;
const LONGEST_COOKIE = 4096;

/**
 * Shares the secret in Rails' session cookie, and starts a session if there is none.
 * @example protectFromForgery({ store: railsSessionStore({ secretKeyBase, cookie: "_app_session" }) })
 */
export function railsSessionStore<Incoming = unknown>(options: RailsSessionStoreOptions): Store<Incoming> {
  checkOptions("railsSessionStore", options, RULES, ["secretKeyBase", "cookie"]);
  const { cookie } = options;
  rejectUnusableCookie(cookie, options);
  const vault = createVault(options);

  function save(context: StoreContext, session: Contents, secret: string | undefined): void {
    // A session keeps its expiry, unless `maxAge` renews it as Rails' `expire_after` does.
    const expires = options.maxAge ? new Date(Date.now() + options.maxAge * 1000) : session.expires;
    const value = vault.seal(cookie, { json: withMember(session.json, "_csrf_token", secret), expires });
    if (cookie.length + value.length > LONGEST_COOKIE) {
      throw new Error(
        `unforged: the Rails session would pass ${LONGEST_COOKIE} bytes, which browsers drop. Keep less in it.`,
      );
    }
    const maxAge = expires && Math.ceil((expires.getTime() - Date.now()) / 1000);
    context.setCookie(cookie, value, attributesFor({ ...options, maxAge }, context.https));
  }

  return {
    read: (_request, context) => memberOf(sessionIn(vault, cookie, context)?.json, "_csrf_token"),
    write(_request, secret, context) {
      const fresh = { json: JSON.stringify({ session_id: randomBytes(16).toString("hex") }) };
      save(context, sessionIn(vault, cookie, context) ?? fresh, secret);
    },
    clear(_request, context) {
      const session = sessionIn(vault, cookie, context);
      if (session) save(context, session, undefined);
    },
    // To plant this secret is to replace the whole session.
    plantable: false,
  };
}

/**
 * Shares the secret in the `csrf_token` cookie of Rails 7.1's `protect_from_forgery store: :cookie`.
 * @example protectFromForgery({ store: railsCookieStore({ secretKeyBase, cookie: "_app_session" }) })
 */
export function railsCookieStore<Incoming = unknown>(
  options: RailsCookieStoreOptions<Incoming>,
): Store<Incoming> {
  checkOptions("railsCookieStore", options, { ...RULES, name: COOKIE_NAME, sessionId: FUNCTION }, [
    "secretKeyBase",
  ]);
  const { cookie, sessionId, name = "csrf_token", maxAge = TWENTY_YEARS } = options;
  if (!cookie === !sessionId || cookie === name) {
    throw misconfigured(
      'railsCookieStore() needs either "cookie", the name of Rails\' session cookie, or "sessionId".',
    );
  }
  rejectUnusableCookie(name, options);
  const vault = createVault(options);

  function idOf(request: Incoming, context: StoreContext): unknown {
    const id = cookie
      ? memberOf(sessionIn(vault, cookie, context)?.json, "session_id")
      : sessionId?.(request);
    return synchronous(id, '"sessionId" must return the id, not a promise.') || null;
  }

  return {
    read(request, context) {
      const id = idOf(request, context);
      for (const value of context.cookies(name)) {
        // The cookie's JSON is a string that holds more JSON.
        const inner: unknown = JSON.parse(vault.open(name, value)?.json ?? "null");
        const owner = memberOf(inner, "session_id") as { public_id?: unknown } | null | undefined;
        if (owner !== undefined && (owner?.public_id ?? null) === id) return memberOf(inner, "token");
      }
      return undefined;
    },
    write(request, token, context) {
      const id = idOf(request, context);
      const json = JSON.stringify(JSON.stringify({ token, session_id: id && { public_id: id } }));
      const value = vault.seal(name, { json, expires: new Date(Date.now() + maxAge * 1000) });
      context.setCookie(name, value, attributesFor({ ...options, maxAge }, context.https));
    },
    clear: (_request, context) =>
      context.setCookie(name, "", attributesFor({ ...options, maxAge: 0 }, context.https)),
    plantable: (request, context) => idOf(request, context) === null,
  };
}

function sessionIn(vault: Vault, name: string, context: StoreContext): Contents | undefined {
  return context
    .cookies(name)
    .map((value) => vault.open(name, value))
    .find((contents) => contents?.json.trimStart().startsWith("{"));
}

function memberOf(json: unknown, key: string): unknown {
  try {
    return JSON.parse(json as string)[key];
  } catch {
    return undefined;
  }
}
