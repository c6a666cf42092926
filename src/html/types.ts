import type { Csrf } from "../guard/types.js";

export interface HtmlOptions {
  /** Adds the field to POST forms that lack it. Default: false. */
  addField?: boolean | undefined;
}

export interface CompileOptions extends HtmlOptions {
  /** The guard's `param`, if that was changed. */
  param?: string | undefined;
}

/** HTML with its tokens taken out. */
export interface Page<Output extends string | Uint8Array = string | Uint8Array> {
  /** The HTML with this visitor's tokens. */
  render(csrf: Csrf): Output;
  /** Plain data, which `loadPage` takes back. */
  toJSON(): object;
}

/** Any cache of strings, such as a Map or a Redis client. */
export interface FragmentCache {
  get(key: string): string | null | undefined | PromiseLike<string | null | undefined>;
  set(key: string, value: string): unknown;
}
