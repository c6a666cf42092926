import { Hono } from "hono";
import { csrf } from "hono/csrf";
import { protectFromForgery } from "unforged/hono";
import { race } from "./race.js";
import { ratio, table } from "./report.js";
import { visitorsOf } from "./visitors.js";

const visitor = visitorsOf("unforged");

function contender(...middleware) {
  const app = new Hono().use(...middleware).post("/planes", (c) => c.text("ok"));
  return {
    prepare: (i) => new Request("http://app.test/planes", { method: "POST", headers: visitor(i).headers }),
    run: (request) => app.fetch(request),
    check: (response) => response.status === 200,
  };
}

async function vary(c, next) {
  await next();
  c.res.headers.set("vary", "Sec-Fetch-Site");
}

const times = await race({
  "an empty middleware": contender((_c, next) => next()),
  unforged: contender(protectFromForgery()),
  "hono/csrf": contender(csrf()),
  "hono/csrf, and Vary set as unforged sets it": contender(csrf(), vary),
});
table("A pass by header through a Hono app", times);
ratio("hono/csrf", times["hono/csrf"], times.unforged, 1);
