// What Nitro, which runs Nuxt's server, leaves on an event's context.
import { watched } from "../../guard/secret/helper.js";
import type { Csrf } from "../../guard/types.js";

interface RouteRules {
  isr?: unknown;
  prerender?: unknown;
}

export interface NitroContext {
  csrf?: Csrf;
  nitro?: unknown;
  cache?: { options?: unknown };
  routeRules?: RouteRules & { cache?: unknown };
  _nitro?: { routeRules?: RouteRules };
}

/** The helper, except that a response which Nitro or its host will keep for everyone gets no token. */
export function unlessCached(csrf: Csrf, context: NitroContext): Csrf {
  return watched(csrf, () => {
    // Asked late, as the route's rules are read after the guard has run.
    const rules = context._nitro?.routeRules ?? context.routeRules;
    return !(context.cache?.options || context.routeRules?.cache || rules?.isr || rules?.prerender);
  });
}
