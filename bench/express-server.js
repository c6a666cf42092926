// One contender's Express app, in a process of its own.
import cookieParser from "cookie-parser";
import csurf from "csurf";
import express from "express";
import { protectFromForgery } from "unforged/express";
import { double } from "./visitors.js";

const MIDDLEWARE = {
  empty: () => (_req, _res, next) => next(),
  property: () => (req, _res, next) => {
    req.csrf = {};
    next();
  },
  unforged: () => protectFromForgery(),
  csurf: () => [cookieParser(), csurf({ cookie: true })],
  double: () => [cookieParser(), double.doubleCsrfProtection],
};

const server = express()
  .use(MIDDLEWARE[process.argv[2]]())
  .post("/planes", (_req, res) => res.send("ok"))
  .listen(0, "127.0.0.1", () => process.send(server.address().port));
process.on("disconnect", process.exit);
