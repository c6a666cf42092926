// `require("unforged/csurf")` gives the function itself, as `require("csurf")` does.
import csurf from "./csurf.js";

export = Object.assign(csurf, { default: csurf });
