// What the callbacks in options give back: a value, or a promise of one.
import { isFunction, misconfigured } from "./checks.js";

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isFunction((value as PromiseLike<unknown> | undefined)?.then);
}

/** Hands back a callback's result, unless it is a promise, which would read as "yes". */
export function synchronous<Result>(result: Result, complaint: string): Result {
  if (!isThenable(result)) return result;
  result.then(undefined, () => {});
  throw misconfigured(complaint);
}

/** Goes on at once with a plain value, and later with a promised one. */
export function andThen<Value, Result>(
  value: Value | Promise<Value>,
  next: (value: Value) => Result,
): Result | Promise<Awaited<Result>> {
  return value instanceof Promise ? (value.then(next) as Promise<Awaited<Result>>) : next(value);
}
