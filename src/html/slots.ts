import type { Csrf } from "../guard/types.js";

/** A place for one token. Compiled pages store this, so its shape is part of their format. */
export interface Slot {
  /** Every address that the form can post to. If one is untrusted, the slot stays empty. */
  actions: string[];
  /** Set for a per-form token, when there is one action. */
  method?: string | undefined;
  base?: string | undefined;
  /** The text around the token, and the text that stands for none. */
  before: string;
  after: string;
  empty: string;
}

export type Wrapping = Pick<Slot, "before" | "after" | "empty">;

export function fillSlot(
  { actions, method, base, before, after, empty }: Slot,
  csrf: Pick<Csrf, "token">,
): string {
  let token = "";
  if (method !== undefined) token = csrf.token({ action: actions[0] as string, method, base });
  else if (actions.every((action) => csrf.token({ action, base }))) token = csrf.token();
  return token ? before + token + after : empty;
}
