export { getCsrf, tokenEndpoint } from "./get-csrf.js";
export { accessRule, protectFromForgery } from "./proxy.js";
