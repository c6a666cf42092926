import type { Reason } from "../../policy/verdict.js";

/**
 * A refusal. `message` is safe to show; `hint` is for the log.
 * @example if (error instanceof ForgeryError) res.status(403).send(error.message);
 */
export class ForgeryError extends Error {
  override readonly name = "ForgeryError";
  readonly status = 403;
  readonly statusCode = 403;
  readonly code = "EBADCSRFTOKEN";
  readonly expose = true;
  readonly reason: Reason;
  /** The cause and the fix. It may name internal hosts, so it is not enumerable. */
  declare readonly hint: string;

  constructor(reason: Reason, hint: string = reason) {
    super(`Request refused as a possible forgery (${reason})`);
    this.reason = reason;
    Object.defineProperty(this, "hint", { value: hint });
    // Express prints the stack, and shows it in development. A refusal is no fault, so one line will do.
    this.stack = `${this.name}: ${this.message}`;
  }

  /** True across the ESM and CommonJS builds, which an app may load side by side. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return (value as Error | undefined)?.name === "ForgeryError" && "hint" in (value as Error);
  }
}
