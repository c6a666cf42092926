// Routers disagree on odd spellings of a path. Whichever way one reads it, the request must be checked.

const DOUBTFUL = /\/\/|\/\.\.?(?:\/|$)|[\\;]|[^!-~]|%(?:2e|2f|5c|25|00)|.\/$/i;

export function isPathPattern(pattern: unknown): pattern is string {
  return typeof pattern === "string" && /^(?=\/)[^*?#\s]*(?:\/\*)?$/.test(pattern) && !pattern.includes("/:");
}

export function pathOf(target: string): string {
  const end = target.search(/[?#]/);
  return end === -1 ? target : target.slice(0, end);
}

/** Whether `only` and `except` leave a request in scope, by its target as sent and as rewritten for the router. */
export type ScopeTest = (target: string, routed: string) => boolean;

export function pathScope(only: readonly string[] | undefined, except: readonly string[]): ScopeTest {
  const included = only?.map(widely);
  const excluded = except.map(narrowly);
  return (target, routed) => {
    const path = pathOf(target);
    if (excluded.some((matches) => matches(path))) return false;
    if (!included || couldLeadAnywhere(path)) return true;
    // To some routers, a semicolon ends the path.
    const readings = [path, pathOf(routed)].flatMap((each) => [each, each.replace(/;.*/s, "")]).map(loosen);
    return included.some((matches) => readings.some(matches));
  };
}

function couldLeadAnywhere(path: string): boolean {
  // `//host/admin`, `http://host/admin`, `/ad<tab>min`, `/x/../admin`.
  if (!/^\/(?![/\\])[!-~]*$/.test(path) || /\/\.\.?\//.test(loosen(path))) return true;
  // `/;a%2fb/admin`: where the parameter ends depends on whether a router drops it or decodes it first.
  return path.split("/").some((segment) => /^[^;]*;.*[/\\]/s.test(decode(decode(segment))));
}

function narrowly(pattern: string): (path: string) => boolean {
  // Browsers send non-ASCII paths percent-encoded.
  const spelled = pattern.replace(/[^ -~]+/g, encodeURIComponent);
  if (!spelled.endsWith("*")) return (path) => path === spelled;
  const prefix = spelled.slice(0, -1);
  return (path) => path.startsWith(prefix) && !DOUBTFUL.test(path);
}

function widely(pattern: string): (loosePath: string) => boolean {
  const loose = loosen(pattern.replace(/\*$/, ""));
  return pattern.endsWith("*") ? (path) => path.startsWith(loose) : (path) => path === loose;
}

/** Folds away every difference that some router ignores. The result ends in a slash. */
function loosen(path: string): string {
  return `${decode(decode(path))}/`
    .toLowerCase()
    .replace(/;[^/]*/g, "")
    .replace(/[/\\]+/g, "/");
}

function decode(path: string): string {
  return path.includes("%")
    ? (new URLSearchParams(`p=${path.replace(/[+&]/g, encodeURIComponent)}`).get("p") as string)
    : path;
}
