import type { Request, RequestHandler, Response } from "express";
import type { Reason, Verdict } from "../policy/verdict.js";
import { misconfiguredCsrf, type Storage } from "./storage.js";
import { createSecret, createToken, isValidToken } from "./tokens.js";
import type { CsurfOptions } from "./types.js";

/** Gives the headers' verdict, or nothing if the token decides. */
export type HeaderCheck = (req: Request, res: Response) => Verdict | undefined;

/** csurf 1.11.0's behaviour, step for step. Like csurf, it ignores options that it does not know. */
export function csurfMiddleware(
  options: CsurfOptions,
  storage: Storage,
  checkHeaders?: HeaderCheck,
): RequestHandler {
  const saltLength = lengthOption(options, "saltLength", 8);
  const secretLength = lengthOption(options, "secretLength", 18);
  const { ignoreMethods = ["GET", "HEAD", "OPTIONS"] } = options;
  if (!Array.isArray(ignoreMethods)) throw new TypeError("option ignoreMethods must be an array");
  const ignored = new Set(ignoreMethods.map((method) => method.toUpperCase()));
  const findToken = options.value || usualToken;

  function reasonToRefuse(req: Request, res: Response, secret: unknown): Reason | undefined {
    const verdict = checkHeaders?.(req, res);
    if (verdict) return verdict.ok ? undefined : verdict.reason;
    const token = findToken(req);
    if (!token) return "token-missing";
    if (!secret) return "secret-missing";
    return isValidToken(secret, token) ? undefined : "token-invalid";
  }

  return function csrf(req, res, next) {
    if (!storage.isReady(req)) return next(misconfiguredCsrf());
    function newSecret(): string {
      const made = createSecret(secretLength);
      storage.write(req, res, made);
      return made;
    }
    const arrived = storage.read(req);
    const first = arrived || newSecret();
    let issued: { secret: unknown; token: string } | undefined;

    req.csrfToken = () => {
      let secret = storage.isLive ? storage.read(req) : first;
      if (secret === undefined) secret = newSecret();
      if (!issued || issued.secret !== secret) issued = { secret, token: createToken(secret, saltLength) };
      return issued.token;
    };

    const reason = ignored.has(req.method) ? undefined : reasonToRefuse(req, res, arrived);
    if (reason) next(new ForbiddenError(reason));
    else next();
  };
}

function usualToken({ body, query, headers }: Request): unknown {
  const inHeaders =
    headers["csrf-token"] || headers["xsrf-token"] || headers["x-csrf-token"] || headers["x-xsrf-token"];
  return body?._csrf || query?._csrf || inHeaders;
}

function lengthOption(options: CsurfOptions, name: "saltLength" | "secretLength", usual: number): number {
  const length = options[name] === undefined ? usual : options[name];
  if (!Number.isFinite(length) || length < 1) throw new TypeError(`option ${name} must be finite number > 1`);
  return length;
}

class ForbiddenError extends Error {
  override readonly name = "ForbiddenError";
  override readonly message = "invalid csrf token";
  readonly code = "EBADCSRFTOKEN";
  readonly status = 403;
  readonly statusCode = 403;
  readonly expose = true;
  readonly reason: Reason;

  constructor(reason: Reason) {
    super("invalid csrf token");
    this.reason = reason;
    this.stack = this.stack?.replace(/^Error/, this.name) ?? "";
  }
}
