import { sequence } from "@sveltejs/kit/hooks";
import * as adapter from "unforged/sveltekit";
import { profiles } from "../../../conformance/app.js";
import { contextHost } from "../../../conformance/fetch-host.js";

const hooks = new Map(profiles(adapter, contextHost).map(([name, list]) => [name, sequence(...list)]));

export const handle = (input) => hooks.get(input.event.request.headers.get("x-profile"))(input);
export const handleError = () => {};
