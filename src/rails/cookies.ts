import { checkOptions } from "../options/checks.js";
import { parseJson, stringifyJson } from "./json.js";
import type { RailsCookies, RailsOptions } from "./types.js";
import { createVault, VAULT_RULES } from "./vault.js";

/**
 * Reads and writes the encrypted cookies of Rails 5.2 to 8.2. Integers past 2^53 are bigints.
 * @example railsCookies({ secretKeyBase }).read("_app_session", value);
 */
export function railsCookies(options: RailsOptions): RailsCookies {
  checkOptions("railsCookies", options, VAULT_RULES, ["secretKeyBase"]);
  const vault = createVault(options);
  return {
    read(name, value) {
      if (typeof value !== "string") return undefined;
      // Only base64's own marks can be escaped in a genuine value.
      const contents = vault.open(name, value.replace(/%(?:2[bdf]|3d)/gi, decodeURIComponent));
      return contents && parseJson(contents.json);
    },
    write(name, data, settings = {}) {
      checkOptions("write", settings, {
        expires: [(value) => value instanceof Date && !Number.isNaN(value.getTime()), "a Date"],
      });
      return encodeURIComponent(vault.seal(name, { json: stringifyJson(data), expires: settings.expires }));
    },
  };
}
