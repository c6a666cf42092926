import fastifyCookie from "@fastify/cookie";
import fastifyCsrf from "@fastify/csrf-protection";
import cookieParser from "cookie-parser";
import csurf from "csurf";
import Fastify from "fastify";
import { protectFromForgery } from "unforged/express";
import { median, race } from "./race.js";
import { ratio, table } from "./report.js";
import { double, messagesFor, visitorsOf } from "./visitors.js";

const fastify = await Fastify().register(fastifyCookie).register(fastifyCsrf);
const parseCookies = cookieParser();
const withCookies = (middleware) => (req, res, next) =>
  parseCookies(req, res, () => middleware(req, res, next));

/** A token peer's time includes parsing the cookies, as it cannot run without. */
function contender(library, middleware, by) {
  const visitor = visitorsOf(library);
  let hasPassed;
  const next = (error) => (hasPassed = !error);
  return {
    prepare: (i) => messagesFor(visitor(i).headers),
    run({ req, res }) {
      hasPassed = false;
      middleware(req, res, next);
      return hasPassed;
    },
    check: (result, { req }) => result && req.csrf?.verdict.by === by,
  };
}

const peers = {
  "@fastify/csrf-protection": contender("fastify", (req, res, next) => {
    req.cookies = fastify.parseCookie(req.headers.cookie);
    fastify.csrfProtection(req, res, next);
  }),
  "csrf-csrf": contender("double", withCookies(double.doubleCsrfProtection)),
  csurf: contender("csurf", withCookies(csurf({ cookie: true }))),
};
const times = await race({
  "unforged, by header": contender("unforged", protectFromForgery(), "header"),
  "unforged, by token": contender("unforged", protectFromForgery({ mode: "token" }), "token"),
  "a middleware that only sets Vary": contender("unforged", (_req, res, next) => {
    res.setHeader("Vary", "Sec-Fetch-Site");
    next();
  }),
  ...peers,
});
table("An honest post through the whole middleware", times);
const [fastest] = Object.keys(peers).sort((a, b) => median(times[a]) - median(times[b]));
ratio(`${fastest}, by header`, times[fastest], times["unforged, by header"], 5);
ratio(`${fastest}, by token`, times[fastest], times["unforged, by token"]);
