import { sequence } from "@sveltejs/kit/hooks";
import * as adapter from "unforged/sveltekit";
import { profiles } from "../../../conformance/app.js";
import { fetchHost, sessionOf } from "../../../conformance/fetch-host.js";

const host = {
  ...fetchHost,
  header: (event, name) => fetchHost.header(event.request, name),
  path: (event) => event.url.pathname,
  sessionOptions: { session: (event) => sessionOf(event.request) },
  lacks: ["null-session"],
};
const hooks = new Map(profiles(adapter, host).map(([name, list]) => [name, sequence(...list)]));

export const handle = (input) => hooks.get(input.event.request.headers.get("x-profile"))(input);
export const handleError = () => {};
