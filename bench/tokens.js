import { issueToken, verifyToken } from "unforged/tokens";
import { race } from "./race.js";
import { ratio, table } from "./report.js";
import { csrfFor, csurfTokens, double, fastifyTokens, visitorsOf } from "./visitors.js";

const [ours, fastify, csurf, doubled] = ["unforged", "fastify", "csurf", "double"].map((name) =>
  visitorsOf(name),
);
const FORM = { path: "/planes", method: "post" };
const isOurs = (token, { secret }) => verifyToken(secret, token, FORM);
const requestOf = (sid, token) => ({ cookies: { sid, _csrf: token }, headers: { "x-csrf-token": token } });

const verify = await race({
  unforged: { prepare: ours, run: ({ secret, token }) => verifyToken(secret, token) },
  "unforged, a per-form token": {
    prepare: (i) => ({ secret: ours(i).secret, token: issueToken(ours(i).secret, FORM) }),
    run: ({ secret, token }) => verifyToken(secret, token, FORM),
  },
  "@fastify/csrf": { prepare: fastify, run: ({ secret, token }) => fastifyTokens.verify(secret, token) },
  "csrf-csrf": { prepare: (i) => requestOf(doubled(i).sid, doubled(i).token), run: double.validateRequest },
  csurf: { prepare: csurf, run: ({ secret, token }) => csurfTokens.verify(secret, token) },
});
table("Verifying a token", verify);
ratio("@fastify/csrf", verify["@fastify/csrf"], verify.unforged, 1);
for (const peer of ["csrf-csrf", "csurf"]) ratio(peer, verify[peer], verify.unforged);

const FURTHER = "unforged, each further global token in a request";
const noResponse = { cookie() {} };
let page;
const issue = await race({
  unforged: { prepare: ours, run: ({ secret }) => issueToken(secret), check: isOurs },
  [FURTHER]: {
    prepare(i) {
      if (i % 10 === 0) {
        page = { csrf: csrfFor(ours(i)), secret: ours(i).secret };
        page.csrf.token();
      }
      return page;
    },
    run: ({ csrf }) => csrf.token(),
    check: isOurs,
  },
  "@fastify/csrf": {
    prepare: fastify,
    run: ({ secret }) => fastifyTokens.create(secret),
    check: (token, { secret }) => fastifyTokens.verify(secret, token),
  },
  "csrf-csrf": {
    prepare: (i) => ({ cookies: { sid: doubled(i).sid } }),
    run: (req) => double.generateCsrfToken(req, noResponse),
    check: (token, req) => double.validateRequest(requestOf(req.cookies.sid, token)),
  },
  csurf: {
    prepare: csurf,
    run: ({ secret }) => csurfTokens.create(secret),
    check: (token, { secret }) => csurfTokens.verify(secret, token),
  },
});
table("Issuing a token", issue);
ratio("@fastify/csrf", issue["@fastify/csrf"], issue.unforged, 1);
ratio("@fastify/csrf, for each further token", issue["@fastify/csrf"], issue[FURTHER], 5);
