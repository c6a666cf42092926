const SCHEME_AND_HOST = /^[a-z][a-z\d+.-]*:\/\/[^\s/\\?#@,*]+$/i;

/** Nearly every request names the same origin, and parsing a URL costs more than the rest of a check. */
let latest: [text: string, origin: string | undefined] = ["", undefined];

/** One spelling for an origin (lower case, no default port), or undefined if the text is no origin. */
export function normalOrigin(text: string): string | undefined {
  if (text !== latest[0]) latest = [text, SCHEME_AND_HOST.test(text) ? originOf(text) : undefined];
  return latest[1];
}

/** The origin of a URL. Unlike `URL.origin`, this keeps `capacitor://localhost` apart from `null`. */
export function originOf(text: string): string | undefined {
  const url = parseUrl(text);
  return url && `${url.protocol}//${url.host}`.toLowerCase();
}

/** Not by `URL.canParse`, which on Node 20 misreads Latin-1 text and so disagrees with the constructor. */
export function parseUrl(text: string, base?: URL): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

/** Whether a normal web origin has this host and port. The host may spell out the default port. */
export function namesHost(origin: string, host: string | undefined): boolean {
  const scheme = origin.startsWith("https://") ? "https://" : "http://";
  if (!origin.startsWith(scheme) || host === undefined) return false;
  return origin === scheme + host || origin === normalOrigin(scheme + host);
}

/** A test of normal origins against an exact origin or `https://*.example.com`; undefined if it is neither. */
export function originMatcher(pattern: string): ((origin: string) => boolean) | undefined {
  const exact = normalOrigin(pattern.replace("://*.", "://wildcard."));
  if (exact === undefined) return undefined;
  if (!pattern.includes("*")) return (origin) => origin === exact;
  const scheme = exact.slice(0, exact.indexOf("wildcard."));
  const suffix = exact.slice(exact.indexOf(".", scheme.length));
  return (origin) =>
    origin.startsWith(scheme) && origin.endsWith(suffix) && origin.length > scheme.length + suffix.length;
}
