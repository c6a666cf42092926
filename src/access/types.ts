import type { AccessError } from "./error.js";

/** Role names. A string is one role. */
export type Roles = string | Iterable<string>;

/** What `roles` gives: the user's roles, or nothing when signed out. */
export type RolesResult = Roles | null | undefined | false;

export interface AccessOptions<Incoming, Outgoing = never, Result = RolesResult | PromiseLike<RolesResult>> {
  roles: (request: Incoming) => Result;
  /** The roles of someone signed out. Without them, every rule denies that person. */
  guestRoles?: readonly string[] | undefined;
  onGranted?: ((request: Incoming, rule: string) => unknown) | undefined;
  /** May answer the request, as `onFailure` may; if it does not, the denial stands. */
  onDenied?: ((error: AccessError, request: Incoming, response: Outgoing) => unknown) | undefined;
  /** Told when `roles` fails. Default: `console`. False is silent. */
  logger?: { warn(message: string): unknown } | false | undefined;
}

/** A promise of the value if `roles` is asynchronous, else the value itself. */
type Answer<IsAsync, Value> = IsAsync extends true ? Promise<Value> : Value;

export interface Access<Incoming, IsAsync extends boolean = boolean> {
  /** Whether the rule holds for this request's user. */
  readonly hasPermission: (request: Incoming, rule: string) => Answer<IsAsync, boolean>;
  /** What `render` gives if the rule holds, else an empty string. */
  readonly restrictTo: <Output>(
    request: Incoming,
    rule: string,
    render: () => Output,
  ) => Answer<IsAsync, Output | "">;
}
