import type { Request } from "express";
import type { Mode } from "../policy/verdict.js";

declare global {
  namespace Express {
    interface Request {
      csrfToken(): string;
    }
  }
}

/** csurf's cookie options. `maxAge` is in seconds, and `sameSite: true` means strict. */
export interface CsurfCookieOptions {
  key?: string | undefined;
  path?: string | undefined;
  domain?: string | undefined;
  signed?: boolean | undefined;
  secure?: boolean | undefined;
  httpOnly?: boolean | undefined;
  maxAge?: number | undefined;
  expires?: Date | undefined;
  sameSite?: boolean | "lax" | "strict" | "none" | undefined;
  encode?: ((value: string) => string) | undefined;
}

export interface CsurfOptions {
  cookie?: boolean | CsurfCookieOptions | undefined;
  ignoreMethods?: readonly string[] | undefined;
  sessionKey?: string | undefined;
  value?: ((req: Request) => unknown) | undefined;
  saltLength?: number | undefined;
  secretLength?: number | undefined;
  /** Not in csurf: turns the header check on. */
  mode?: Mode | undefined;
  /** Not in csurf: turns the header check on, and lets these origins through it. */
  trustedOrigins?: string | readonly string[] | ((origin: string, req: Request) => boolean) | undefined;
}
