export { getCsrf } from "./get-csrf.js";
export { protectFromForgery } from "./proxy.js";
