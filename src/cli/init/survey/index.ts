// Reads who posts to an app, and turns that into the guard's options and into advice.
import { resolve } from "node:path";
import type { SourceFile } from "../../source/source-file.js";
import type { App } from "../find-app.js";
import { reachedFrom } from "../project.js";
import { apiClientsIn, type Caller, callersIn } from "./callers.js";
import { type Cors, corsIn } from "./cors.js";

export interface Survey {
  /** The guard's options, as code; empty if it needs none. */
  options: string;
  /** Who is let in or refused, and what to do about each. */
  advice: string[];
}

/** A file that has none of these words has nothing to say here. */
export const SURVEY_WORDS =
  /cors|access-control|api-?key|-token|jwt|jwk|bearer|signature|hmac|constructEvent|hook|twilio|ipn|revalidate|x-github|x-shopify|saml|form_post|callback|log-?in|sign-?in|auth|apple|azure|openid|id_token|acs|sso|lusca|[cx]srf|csurf/i;

const MOST_LINES = 8;

export function survey(sources: SourceFile[], root: string, app?: App, canExcept = true): Survey {
  const reached = app && reachedFrom(app.file.path);
  const isLoaded = ({ path }: SourceFile): boolean =>
    Boolean(reached?.has(resolve(path))) ||
    (/autoload/.test(app?.file.text ?? "") && /\bplugins\b/.test(path));
  const cors = sources.flatMap((file) => corsIn(file, isLoaded(file)));
  const origins = [...new Set(cors.flatMap((each) => each.origins))];
  const keyReader = sources.map(apiClientsIn).find(Boolean);
  const callers = sources.flatMap((file) => callersIn(file, root, app));
  const isExempt = ({ isProven, path }: Caller): boolean =>
    canExcept && isProven && /^(?:\/[\w.-]+)+$/.test(path ?? "");
  const except = [...new Set(callers.filter(isExempt).map(({ path }) => path))];

  const list = (items: unknown[]): string => `[${items.map((item) => JSON.stringify(item)).join(", ")}]`;
  const options = [
    origins.length > 0 && `trustedOrigins: ${list(origins)}`,
    keyReader && "apiClients: true",
    except.length > 0 && `except: ${list(except)}`,
  ].filter(Boolean);

  const advice = [
    ...few(cors.flatMap(aboutCors)),
    ...(app && cors.some(({ place }) => !place.startsWith(`${app.file.path}:`))
      ? [
          "CORS is set up in another file. If that runs after the guard, move the guard after it, or a refusal shows only as a CORS error.",
        ]
      : []),
    keyReader
      ? `API clients (${keyReader} reads their token): apiClients: true lets them in if they send no cookie, Origin or Referer. If they do send cookies, use apiClients: "with-cookies".`
      : "Scripts, mobile apps and other servers that post here get 403, as they send neither a browser's headers nor a token. If there are any, set apiClients: true.",
    ...few(callers.map((caller) => aboutCaller(caller, isExempt(caller), Boolean(keyReader)))),
    'Tests that post get 403 too. Send the headers of honest() from "unforged/testing".',
  ];
  return { options: options.length > 0 ? `{ ${options.join(", ")} }` : "", advice };
}

function aboutCors({ place, origins, rest }: Cors): string[] {
  const lines =
    origins.length > 0
      ? [`Pages on ${origins.join(", ")} are let in by trustedOrigins, as CORS names them at ${place}.`]
      : [];
  if (rest === "open") {
    lines.push(
      `CORS allows every origin at ${place}, but posts from pages on other origins now get 403. List your front ends in trustedOrigins, or put paths that use no cookies in except.`,
    );
  } else if (rest) {
    const code = rest.code.replace(/\s+/g, " ").replace(/(?<=.{70}).+/, "…");
    lines.push(
      `CORS allows ${code} at ${place}. Posts from those origins get 403 until you set trustedOrigins to the same ones.`,
    );
  }
  return lines;
}

function aboutCaller({ kind, place, path }: Caller, isExempt: boolean, hasApiClients: boolean): string {
  const where = path === undefined ? `a route behind ${place}` : `${path} (${place})`;
  if (isExempt) return `The webhook at ${where} checks a signature, so except lets it in.`;
  if (kind === "sign-in") {
    return `If an identity provider has the browser post to ${where}, every such sign-in gets 403. Put its full path in except; apiClients does not help.`;
  }
  const fate = hasApiClients ? "passes only as an API client" : "gets 403";
  return `A webhook at ${where} ${fate}. If it checks a signature, put its full path in except.`;
}

function few(lines: string[]): string[] {
  const distinct = [...new Set(lines)];
  const more = distinct.length - MOST_LINES;
  return more > 0 ? [...distinct.slice(0, MOST_LINES), `There are ${more} more like those.`] : distinct;
}
