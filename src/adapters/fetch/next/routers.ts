// How a route reaches its request and response, in each of Next.js's two routers.
import { parseSetCookie } from "../../../guard/cookie-syntax.js";
import { misconfigured } from "../../../options/checks.js";
import { HANDOVER } from "./handover.js";

export interface Router {
  readonly handover: unknown;
  /** Whether this Set-Cookie line is already on its way. */
  hasCookie(line: string): boolean;
  /** Throws where cookies cannot be set. */
  setCookie(line: string): void;
  keepPrivate(): void;
}

/** The context of `getServerSideProps`, or `{ req, res }` in an API route. */
export interface PagesContext {
  req: { headers: Record<string, unknown> };
  res: {
    readonly headersSent: boolean;
    getHeader(name: string): unknown;
    getHeaderNames(): string[];
    setHeader(name: string, value: string | string[]): unknown;
  };
}

export async function appRouter(): Promise<Router> {
  // Only Next.js knows the current request, so this is the one place that loads a framework.
  const next = await import("next/headers.js");
  const [headers, jar] = await inRequestScope(() => Promise.all([next.headers(), next.cookies()]));
  return {
    handover: headers.get(HANDOVER),
    // A server action's reset() shows in the jar when the page is rendered after it.
    hasCookie(line) {
      const { name, value } = parseSetCookie(line);
      return jar.get(name)?.value === value;
    },
    setCookie: (line) => void jar.set(parseSetCookie(line)),
    // Reading the headers has made the route dynamic.
    keepPrivate() {},
  };
}

async function inRequestScope<Result>(read: () => Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    // Next.js also throws here to end a prerender, and must get that error back as it is.
    if (!/outside a request scope/.test(String(error))) throw error;
    throw misconfigured(
      "getCsrf() found no request. In the Pages Router, pass the context: getCsrf(context) in getServerSideProps, or getCsrf({ req, res }) in an API route.",
    );
  }
}

export function pagesRouter({ req, res }: PagesContext): Router {
  const lines = (): string[] => [res.getHeader("set-cookie") ?? []].flat().map(String);
  return {
    handover: req.headers[HANDOVER],
    hasCookie: (line) => lines().includes(line),
    setCookie(line) {
      if (!lines().includes(line)) res.setHeader("set-cookie", [...lines(), line]);
    },
    keepPrivate() {
      if (!res.headersSent) keepPrivateFromNow(res);
    },
  };
}

/** The page may set its caching before or after it asks for a token. */
function keepPrivateFromNow(res: PagesContext["res"]): void {
  const { setHeader } = res;
  const forbid = (name: string): unknown => setHeader.call(res, name, "private, no-store");
  res.setHeader = (name, value) => (isForCaches(name) ? forbid(name) : setHeader.call(res, name, value));
  for (const name of ["cache-control", ...res.getHeaderNames().filter(isForCaches)]) forbid(name);
}

function isForCaches(name: string): boolean {
  return /cache-control$|^surrogate-control$/i.test(name);
}
