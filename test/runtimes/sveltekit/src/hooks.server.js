import { sequence } from "@sveltejs/kit/hooks";
import * as library from "unforged";
import { protectFromForgery } from "unforged/sveltekit";
import { profiles } from "../../../conformance/app.js";
import { fetchHost, sessionOf } from "../../../conformance/fetch-host.js";

const host = {
  ...fetchHost,
  header: (event, name) => fetchHost.header(event.request, name),
  path: (event) => event.url.pathname,
  sessionOptions: { session: (event) => sessionOf(event.request) },
  lacks: ["null-session"],
};
const hooks = new Map(
  profiles(library, host).map(([name, list]) => [
    name,
    sequence(...list.map((options) => protectFromForgery(options))),
  ]),
);

export const handle = (input) => hooks.get(input.event.request.headers.get("x-profile"))(input);
export const handleError = () => {};
