/**
 * A denial: 401 for someone signed out, else 403. If `roles` failed, that error is the `cause`.
 * @example if (error instanceof AccessError && error.status === 401) res.redirect("/login");
 */
export class AccessError extends Error {
  override readonly name = "AccessError";
  readonly status: 401 | 403;
  readonly statusCode: 401 | 403;
  readonly code = "EACCESSDENIED";
  readonly expose = true;
  /** The rule that did not hold. It is not enumerable, so that it stays out of responses. */
  declare readonly rule: string;

  constructor(status: 401 | 403, rule: string, options?: { cause: unknown }) {
    super(status === 401 ? "Sign in to continue" : "You may not do this", options);
    this.status = status;
    this.statusCode = status;
    Object.defineProperty(this, "rule", { value: rule });
    this.stack = `${this.name}: ${this.message}`;
  }

  /** True across the ESM and CommonJS builds, which an app may load side by side. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return (value as AccessError | undefined)?.code === "EACCESSDENIED" && "rule" in (value as AccessError);
  }
}
