// Where csurf keeps its secret, in the same layout.
import { createHmac } from "node:crypto";
import type { Request, Response } from "express";
import { serialize } from "../guard/cookie-syntax.js";
import type { CsurfCookieOptions, CsurfOptions } from "./types.js";

type Bag = Record<string, unknown>;

export interface Storage {
  isReady(req: Request): boolean;
  read(req: Request): unknown;
  write(req: Request, res: Response, secret: string): void;
  /** Whether `read` sees a change made during the request. */
  readonly isLive: boolean;
  readonly plantable: boolean;
}

export function storageFor({ cookie, sessionKey }: CsurfOptions): Storage {
  // `null` is an object, and so selects cookies, as in csurf.
  if (cookie === true || typeof cookie === "object") return inCookie(cookie === true ? {} : (cookie ?? {}));
  return inSession(sessionKey || "session");
}

export const misconfiguredCsrf = (): Error => new Error("misconfigured csrf");

function inSession(name: string): Storage {
  const find = (req: Request): Bag | undefined => (req as unknown as Record<string, Bag>)[name];
  function demand(req: Request): Bag {
    const session = find(req);
    if (!session) throw misconfiguredCsrf();
    return session;
  }
  return {
    isReady: (req) => Boolean(find(req)),
    read: (req) => demand(req).csrfSecret,
    write(req, _res, secret) {
      demand(req).csrfSecret = secret;
    },
    isLive: true,
    plantable: false,
  };
}

function inCookie(options: CsurfCookieOptions): Storage {
  const {
    key = "_csrf",
    path = "/",
    signed,
    maxAge,
    domain,
    expires,
    httpOnly,
    secure,
    sameSite,
    encode,
  } = options;
  const seconds = maxAge === undefined || maxAge === null ? undefined : Math.floor(maxAge);
  const attributes = {
    path,
    domain,
    expires,
    httpOnly,
    secure,
    sameSite,
    maxAge: seconds,
    encode: encode ?? encodeURIComponent,
  };
  const find = (req: Request): Bag | undefined => (signed ? req.signedCookies : req.cookies);
  const signingKey = (req: Request): string | undefined => (req as { secret?: string }).secret;
  return {
    isReady: (req) => Boolean(find(req) && (!signed || signingKey(req))),
    read: (req) => find(req)?.[key],
    write(req, res, secret) {
      const line = serialize(key, signed ? sign(secret, signingKey(req) as string) : secret, attributes);
      res.setHeader("set-cookie", [res.getHeader("set-cookie") ?? [], line].flat().map(String));
    },
    isLive: false,
    plantable: !key.startsWith("__Host-"),
  };
}

/** The form that cookie-parser reads. */
function sign(value: string, key: string): string {
  return `s:${value}.${createHmac("sha256", key).update(value).digest("base64").replace(/=+$/, "")}`;
}
