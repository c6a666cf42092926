import { tokenEndpoint } from "unforged/next";

export const GET = tokenEndpoint();
