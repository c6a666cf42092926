// A browser sends a refused post again on reload or Back, and then calls it same-origin. No header tells that from
// an honest post, so a refusal moves the browser on to a GET, which leaves no post in its history.
import type { Reason } from "../../policy/verdict.js";
import type { Head } from "../response/head.js";

const MARKER = "csrf_refused";

/** Until the browser moves on, the page can neither load anything nor reload itself as the app's origin. */
const SANDBOX = "sandbox allow-scripts; default-src 'none'";

const REASONS: readonly string[] = [
  "cross-site",
  "same-site",
  "origin-mismatch",
  "null-origin",
  "relayed",
  "headers-missing",
  "token-missing",
  "token-invalid",
  "secret-missing",
  "body-limit",
] satisfies Reason[];

export function leaveNoPost(head: Head, reason: Reason, byRedirect: boolean): void {
  // After one of these redirects, the browser keeps only the GET.
  if (head.status >= 301 && head.status <= 303) return;
  // Relative, since with the request's own path a post to `//host/` would be an open redirect.
  const address = `?${MARKER}=${reason}`;
  if (byRedirect) {
    head.status = 303;
    head.set("location", address);
    return;
  }
  head.set("refresh", `0; url=${address}`);
  const policy = head.get("content-security-policy");
  // Express's own error page has a policy that this one includes. Any other must hold as well.
  if (!policy || policy === "default-src 'none'") head.set("content-security-policy", SANDBOX);
  else if (!policy.includes(SANDBOX)) head.append("content-security-policy", SANDBOX);
}

/** The reason that a refusal left in this target, if it is one of the guard's own. */
export function markedReason(target: string): Reason | undefined {
  if (!target.includes(MARKER)) return undefined;
  const reason = new URLSearchParams(/\?.*/s.exec(target)?.[0]).get(MARKER) ?? "";
  return REASONS.includes(reason) ? (reason as Reason) : undefined;
}
