export function isSafeMethod(method: string): boolean {
  return (
    method === "GET" || method === "HEAD" || method === "OPTIONS" || method === "TRACE" || method === "QUERY"
  );
}

/** The methods that a URL asks for with `_method`, in upper case. */
export function overridesInQuery(target: string): string[] {
  const start = target.indexOf("?");
  if (start === -1 || !/_method|%/.test(target)) return [];
  return methodNames(new URLSearchParams(target.slice(start)).getAll("_method"));
}

/** The methods in a field or header, which a parser may give as a list, in upper case. */
export function methodNames(given: unknown): string[] {
  if (given === undefined) return [];
  if (typeof given === "string") return given ? [given.toUpperCase()] : [];
  return [given].flat().flatMap((value) => (typeof value === "string" && value ? value.toUpperCase() : []));
}
