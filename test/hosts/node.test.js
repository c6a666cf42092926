import * as adapter from "unforged/node";
import { profiles } from "../conformance/app.js";
import { nodeConformance } from "../conformance/suite.js";
import { byProfile, connectHandler, connectHost, SESSIONS } from "./connect.js";

const wrap = (inner, middleware) => (req, res) => middleware(req, res, () => inner(req, res));
const listenerFor = (list) => [SESSIONS["cookie-session"](), ...list].reduceRight(wrap, connectHandler);

nodeConformance("Node", () =>
  byProfile(profiles(adapter, connectHost).map(([name, list]) => [name, listenerFor(list)])),
);
