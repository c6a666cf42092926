import { misconfigured } from "../../options/checks.js";
import { namesHost } from "../../policy/origins.js";
import type { Csrf } from "../types.js";

export interface Answer {
  status: number;
  headers: Record<string, string>;
  body: string;
}

/** The answer that the browser script asks for. Other origins get none, even if the app's CORS would let them read it. */
export function tokenAnswer(csrf: Csrf | undefined, headers: Record<string, unknown>): Answer {
  if (!csrf) throw misconfigured("mount tokenEndpoint() after protectFromForgery().");
  const [site, origin, host] = [
    headers["sec-fetch-site"],
    headers.origin,
    headers[":authority"] ?? headers.host,
  ].map((value) => value?.toString());
  const isOwn =
    site === undefined || site === "none"
      ? origin === undefined || namesHost(origin, host)
      : site === "same-origin";
  return {
    status: isOwn ? 200 : 403,
    headers: {
      "content-type": "application/json",
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
    },
    body: JSON.stringify(
      isOwn
        ? { token: csrf.token(), param: csrf.param }
        : { error: "Tokens are for this origin's own pages." },
    ),
  };
}
