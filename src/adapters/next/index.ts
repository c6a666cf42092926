export { getCsrf, tokenEndpoint } from "./get-csrf.js";
export { protectFromForgery } from "./proxy.js";
