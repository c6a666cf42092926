import { tokenEndpoint } from "unforged/sveltekit";

export const GET = tokenEndpoint();
