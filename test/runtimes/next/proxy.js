import * as library from "unforged";
import { protectFromForgery } from "unforged/next";
import { profiles } from "../../conformance/app.js";
import { fetchHost } from "../../conformance/fetch-host.js";

const host = {
  ...fetchHost,
  path: (request) => request.nextUrl.pathname,
  lacks: ["script-guard", "null-session", "session"],
};
const chain = (list) => list.reduceRight((inner, options) => protectFromForgery(options, inner), undefined);
const proxies = new Map(profiles(library, host).map(([name, list]) => [name, chain(list)]));

export const proxy = (request, event) => proxies.get(request.headers.get("x-profile"))(request, event);
