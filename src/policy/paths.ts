// Routers disagree on odd spellings of a path. Whichever way one reads it, the request must be checked.

const DOUBTFUL = /\/\/|\/\.\.?(?:\/|$)|[\\;]|[^!-~]|%(?:2e|2f|5c|25|00)|.\/$/i;

export function isPathPattern(pattern: unknown): pattern is string {
  return typeof pattern === "string" && /^(?=\/)[^*?#\s]*(?:\/\*)?$/.test(pattern) && !pattern.includes("/:");
}

export function pathOf(target: string): string {
  const end = target.search(/[?#]/);
  return end === -1 ? target : target.slice(0, end);
}

/** Gives a test of whether `only` and `except` leave a request target in scope. */
export function pathScope(only?: readonly string[], except?: readonly string[]): (target: string) => boolean {
  const included = only?.map(widely);
  const excluded = except?.map(narrowly) ?? [];
  return (target) => {
    const path = pathOf(target);
    if (excluded.some((matches) => matches(path))) return false;
    if (!included) return true;
    const loose = loosen(path);
    // A router may take these anywhere: `//host/admin`, `http://host/admin`, `/x/../admin`, `/ad<tab>min`.
    if (!/^\/(?![/\\])[!-~]*$/.test(path) || /\/\.\.?\//.test(loose)) return true;
    return included.some((matches) => matches(loose));
  };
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
