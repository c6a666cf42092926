import express = require("express");
import unforged = require("unforged");
import adapter = require("unforged/express");

const store = unforged.cookieStore<express.Request>({ keys: [], bindTo: (req) => req.get("x-user") });

express()
  .use(adapter.protectFromForgery({ store, skip: (req) => req.path === "/" }))
  .get("/", (req, res) => res.send(req.csrf.field({ action: "/" })));

// @ts-expect-error: the options are typed
adapter.protectFromForgery({ mode: "tokens" });
