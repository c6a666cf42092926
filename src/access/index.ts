export { accessControl } from "./control.js";
export { AccessError } from "./error.js";
export { compileRule } from "./rule.js";
export type { Access, AccessOptions, Roles } from "./types.js";
