// Request targets that are spelt in odd ways, for holding scopes to real routers.
import fc from "fast-check";

const SLASHES = [
  "//",
  "///",
  "/./",
  "/x/../",
  "\\",
  "/\\",
  "%2f",
  "%5C",
  "/%2e/",
  "/x/%2e%2e/",
  "/x/..%2f",
  ";a/",
  "/;/",
  "//u@h/",
  "///u@h/",
  "#/../",
  "/.//",
  "",
];
const STARTS = [
  "/en",
  "/EN",
  "/api",
  "/apihttp://h",
  "/apihttp:",
  "/en/en",
  "http://h",
  "//h",
  "/login#/..",
  "/login?/..",
  "/x/..",
];
const ENDS = [
  "/",
  "#",
  "?a#",
  "?",
  ";a",
  "/.",
  "%00",
  "%20",
  ".",
  "\xa0",
  "?\xa0",
  "/..",
  "%2f",
  "#/..",
  "?a=/..",
];
const SPELLINGS = [
  (name) => name.toUpperCase(),
  (name) => `%${name.charCodeAt(0).toString(16)}${name.slice(1)}`,
  (name) => `%25${name.charCodeAt(0).toString(16)}${name.slice(1)}`,
  (name) => `${name};v=1`,
  (name) => `${name}.`,
];

const mostly = (usual, odd, weight) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight }, { arbitrary: fc.constantFrom(...odd), weight: 1 });

function oddly(path) {
  const segments = path
    .split("/")
    .slice(1)
    .map((name) =>
      fc
        .tuple(mostly("/", SLASHES, 4), mostly(String, SPELLINGS, 7))
        .map(([slash, spell]) => slash + spell(name)),
    );
  return fc
    .tuple(mostly("", STARTS, 1), ...segments, mostly("", ENDS, 2))
    .map((parts) => parts.join("") || "/");
}

/** Seeded spellings of these paths, in batches. */
export function* targetsFor(paths, count) {
  const arbitrary = fc.oneof(...paths.map(oddly));
  for (let done = 0; done < count; done += 2000) {
    yield fc.sample(arbitrary, { seed: 20_240_229 + done, numRuns: Math.min(2000, count - done) });
  }
}
