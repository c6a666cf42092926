// The build puts a copy of the package in place of this file. An app's bundler would resolve the name to the
// framework's own copy, and the names of the exports differ from major to major.
export { parse, parseSetCookie, serialize } from "cookie";
