import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Csrf, Options } from "../../guard/types.js";
import { isFunction, misconfigured } from "../../options/checks.js";
import { toFetchSettings } from "../fetch/base/handle.js";

export { accessRule, tokenEndpoint } from "../h3/index.js";

/** The options that can be written as JSON. The others go in `server/unforged.ts`. */
export type ModuleOptions = Omit<Options<unknown, Csrf>, "store" | "skip" | "onEvent">;

interface NitroConfig {
  plugins?: string[];
  handlers?: object[];
  externals?: { inline?: unknown[] };
}

/** The part of Nuxt that the module uses. */
interface Nuxt {
  options: { buildDir: string; serverDir: string; build: { templates: object[] }; unforged?: ModuleOptions };
  hook(name: "nitro:config", change: (config: NitroConfig) => void): unknown;
  hook(name: "imports:extend", change: (imports: object[]) => void): unknown;
}

const TOKEN_PATH = "/_unforged/token";

/** First in h3's stack, since Nitro runs `routeRules`, and so its proxies, before any middleware. */
const pluginCode = (
  options: string,
  file: string | undefined,
): string => `import { protectFromForgery } from "unforged/h3";
${file ? `import more from ${JSON.stringify(file)};` : "const more = {};"}
const handler = protectFromForgery({ ...${options}, ...more });
export default (nitro) => void nitro.h3App.stack.unshift({ route: "/", handler });
`;

const ENDPOINT_CODE = `import { tokenEndpoint } from "unforged/h3";
export default tokenEndpoint();
`;

const composableCode = (
  param: string,
): string => `import { useRequestEvent, useRuntimeConfig, useState } from "#app";
import type {} from "unforged/h3";
import { componentHelper } from "unforged/nuxt/runtime";
export function useCsrf() {
  const csrf = useRequestEvent()?.context.csrf;
  return componentHelper({
    csrf,
    tokens: useState<Record<string, string>>("unforged:tokens", () => ({})),
    param: useState("unforged:param", () => csrf?.param ?? ${JSON.stringify(param)}).value,
    tokenUrl: useRuntimeConfig().app.baseURL.replace(/\\/$/, "") + "${TOKEN_PATH}",
  });
}
`;

function setUp(inline: ModuleOptions, given: unknown): void {
  const nuxt = given as Nuxt;
  const options = { ...nuxt.options.unforged, ...inline };
  const json = JSON.stringify(options, (name, value) => {
    if (!isFunction(value)) return value;
    throw misconfigured(
      `"${name}" is a function, which nuxt.config cannot pass to the server. Export it from server/unforged.ts.`,
    );
  });
  const file = ["ts", "js", "mjs"]
    .map((ending) => join(nuxt.options.serverDir, `unforged.${ending}`))
    .find(existsSync);
  // So that a mistake fails the build. With the other file, only the server sees all of the options.
  const { param } = toFetchSettings(file ? { param: options.param } : options);

  function write(name: string, code: string): string {
    const filename = `unforged/${name}`;
    const dst = join(nuxt.options.buildDir, filename).replaceAll("\\", "/");
    nuxt.options.build.templates.push({ filename, dst, write: true, getContents: () => code });
    return dst;
  }
  const plugin = write("plugin.mjs", pluginCode(json, file));
  const handler = write("token.mjs", ENDPOINT_CODE);
  const from = write("composable.ts", composableCode(param));

  nuxt.hook("nitro:config", (config) => {
    config.plugins = [...(config.plugins ?? []), plugin];
    config.handlers = [...(config.handlers ?? []), { route: TOKEN_PATH, method: "get", handler }];
    config.externals = {
      ...config.externals,
      inline: [...(config.externals?.inline ?? []), plugin, handler],
    };
  });
  nuxt.hook("imports:extend", (imports) => imports.push({ name: "useCsrf", from }));
}

/**
 * The Nuxt module. Its options go under `unforged` in nuxt.config.
 * @example export default defineNuxtConfig({ modules: ["unforged/nuxt"] });
 */
const nuxtModule: ((options: ModuleOptions, nuxt: unknown) => void) & { getMeta(): Promise<object> } =
  Object.assign(setUp, {
    getMeta: async () => ({ name: "unforged", configKey: "unforged" }),
  });
export default nuxtModule;
