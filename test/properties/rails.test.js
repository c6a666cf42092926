import fc from "fast-check";
import { railsCookies } from "unforged/rails";
import { expect, test } from "vitest";
import { withMember } from "../../src/rails/json.ts";
import { holds } from "../support/property.js";

test("JSON survives, and no edited cookie reads as anything else", () => {
  const jar = railsCookies({ secretKeyBase: "k" });
  return holds(
    [fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 })), fc.nat(), fc.string({ unit: "binary" })],
    (given, place, junk) => {
      const json = JSON.stringify(given);
      expect(JSON.parse(withMember(json, "k", "v"))).toEqual({ ...JSON.parse(json), k: "v" });
      const value = jar.write("a", json);
      expect([jar.read("a", value), jar.read("a", junk)]).toEqual([json, undefined]);
      const at = place % value.length;
      expect([json, undefined]).toContain(jar.read("a", value.slice(0, at) + junk + value.slice(at + 1)));
    },
  );
});
