import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { cookieJar, send } from "../support/net.js";

export const OWN = "https://app.test";
export const SAME_ORIGIN = { "sec-fetch-site": "same-origin", origin: OWN };
export const CROSS_SITE = { "sec-fetch-site": "cross-site", origin: "https://evil.test" };
export const RELAYED = { ...SAME_ORIGIN, "sec-fetch-mode": "same-origin", "upgrade-insecure-requests": "1" };
export const PLAIN = { "x-forwarded-proto": undefined, "x-scheme": "http" };
export const PAGE_LOAD = { accept: "text/html", "upgrade-insecure-requests": "1" };

/** One visitor of https://app.test, with their own cookies. `usual` headers go with each request. */
export function visitorOf(server, profile = "default", usual = {}) {
  const jar = cookieJar();
  const user = randomUUID();

  async function request(method, path, headers, content = {}) {
    const id = randomUUID();
    const all = {
      host: "app.test",
      "x-forwarded-proto": "https",
      "x-profile": profile,
      "x-user": user,
      "x-id": id,
      cookie: jar.header(),
      ...usual,
      ...content.headers,
      ...headers,
    };
    const response = jar.keep(await send(server, { method, path, headers: all, body: content.body }));
    const state = async () =>
      (
        await send(server, {
          path: "/state",
          headers: { host: "app.test", "x-profile": "default", "x-about": id },
        })
      ).json();
    return { ...response, state };
  }

  const page = (headers, path = "/page") =>
    request("GET", path, { ...PAGE_LOAD, "x-do": "token", ...headers });
  return {
    jar,
    request,
    page,
    get: (headers, path = "/page") => request("GET", path, headers),
    post: (headers, content, path = "/planes") => request("POST", path, headers, content),
    token: async (form, path) =>
      (await page({ "x-form": form && encodeURIComponent(JSON.stringify(form)) }, path)).json().token,
  };
}

/** The headers of a browser that sends no Sec-Fetch-Site. */
export const fallback = (token, more) => ({ origin: OWN, "x-csrf-token": token, ...more });

export async function passes(pending, by) {
  const response = await pending;
  expect([response.status, response.headers["x-csrf-refusal"]]).toEqual([200, undefined]);
  expect(response.json().verdict).toEqual({ ok: true, by });
  return response;
}

/** Gives the hint. */
export async function refused(pending, reason) {
  const response = await pending;
  expect([response.status, response.headers["x-csrf-refusal"]]).toEqual([403, reason]);
  const { ran, events } = await response.state();
  expect(ran).toBe(false);
  expect(events.at(-1)).toMatchObject({ type: "request-blocked", reason });
  return events.at(-1).hint;
}

export async function fails(pending) {
  const response = await pending;
  expect(response.status).toBe(500);
  expect((await response.state()).ran).toBe(false);
}
