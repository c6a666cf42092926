import type { Csrf } from "../guard/types.js";
import { misconfigured } from "../options/checks.js";
import { checkHtmlOptions } from "./options.js";
import { compilePage, loadPage } from "./page.js";
import type { FragmentCache, HtmlOptions } from "./types.js";

/**
 * Gives a function that builds a fragment once for each key, and renders it for each visitor.
 * @example const cached = fragmentCache(new Map()); await cached(req.csrf, "form", () => buildForm());
 */
export function fragmentCache(
  cache: FragmentCache,
  options: HtmlOptions = {},
): (csrf: Csrf, key: string, build: () => string | PromiseLike<string>) => Promise<string> {
  checkHtmlOptions("fragmentCache", options);
  if (typeof cache?.get !== "function" || typeof cache.set !== "function")
    throw misconfigured("fragmentCache() takes a cache with get() and set().");
  return async (csrf, key, build) => {
    const stored = await cache.get(key);
    try {
      if (stored) return loadPage(JSON.parse(stored)).render(csrf) as string;
    } catch {
      // An entry from a later release, or for another `param`, is a miss. Any other error recurs below.
    }
    const page = compilePage(await build(), { ...options, param: csrf.param });
    await cache.set(key, JSON.stringify(page));
    return page.render(csrf);
  };
}
