import { clientFor } from "./client.js";
import type { Finding } from "./finding.js";
import { checkPage } from "./page.js";
import { aim, checkPosts } from "./posts.js";

interface Flags {
  post?: string | undefined;
  page?: string | undefined;
  json?: boolean | undefined;
}

/** Throws at once on bad usage. Otherwise it gives the exit code. */
export function check(address: string, { post, page, json }: Flags): Promise<number> {
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address))
    throw new Error("Give a URL like https://app.example.");
  const base = new URL(address);
  function urlOf(path: string | undefined): URL | undefined {
    if (path === undefined) return undefined;
    const url = new URL(path, base);
    if (url.origin !== base.origin) throw new Error("--post and --page take paths on the URL's own origin.");
    return url;
  }
  // Without any password or query that the address has.
  const url = base.origin + base.pathname;

  return examine(base, urlOf(post), urlOf(page)).then(
    (checks) => {
      const ok = checks.every(({ result }) => result !== "failed");
      console.log(json ? JSON.stringify({ url, ok, checks }, undefined, 2) : report(url, checks, ok));
      return ok ? 0 : 1;
    },
    ({ message }: Error) => {
      if (json) console.log(JSON.stringify({ url, ok: false, error: message, checks: [] }, undefined, 2));
      else console.error(`Nothing was proved: ${message}`);
      return 1;
    },
  );
}

async function examine(base: URL, route: URL | undefined, page: URL | undefined): Promise<Finding[]> {
  const ask = clientFor(base.origin);
  const [probe, forged] = await aim(ask, base, route);
  const findings = await checkPosts(probe, forged);
  // Where nothing is refused, a token that passes proves nothing.
  return page && forged.reason ? [...findings, ...(await checkPage(ask, probe, page))] : findings;
}

function report(url: string, findings: Finding[], isWell: boolean): string {
  const width = Math.max(...findings.map(({ check: name }) => name.length));
  const rows = findings.flatMap(({ check: name, result, detail, fix }) => [
    `${(result === "failed" ? "FAILED" : result).padEnd(8)}  ${name.padEnd(width)}  ${detail}`,
    ...(fix ? [`${"".padEnd(width + 12)}Fix: ${fix}`] : []),
  ]);
  const verdict = isWell
    ? "All is well at the path that was asked. A route that is mounted before the guard is not covered; try one with --post."
    : "Something is wrong. See the fixes above.";
  return [url, "", ...rows, "", verdict].join("\n");
}
