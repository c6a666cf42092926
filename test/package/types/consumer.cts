import express = require("express");
import unforged = require("unforged");
import csurf = require("unforged/csurf");
import adapter = require("unforged/express");

const store = unforged.cookieStore<express.Request>({ keys: [], bindTo: (req) => req.get("x-user") });

express()
  .use(adapter.protectFromForgery({ store, skip: (req) => req.path === "/" }))
  .get("/", (req, res) => res.send(req.csrf.field({ action: "/" })));

// @ts-expect-error: the options are typed
adapter.protectFromForgery({ mode: "tokens" });

express().use(csurf({ cookie: true }), (req, res) => res.send(req.csrfToken()));
