import express = require("express");
import unforged = require("unforged");
import access = require("unforged/access");
import csurf = require("unforged/csurf");
import adapter = require("unforged/express");

const store = unforged.cookieStore<express.Request>({ keys: [], bindTo: (req) => req.get("x-user") });

express()
  .use(adapter.protectFromForgery({ store, skip: (req) => req.path === "/" }))
  .get("/", (req, res) => res.send(req.csrf.field({ action: "/" })));

// @ts-expect-error: the options are typed
adapter.protectFromForgery({ mode: "tokens" });

express().use(csurf({ cookie: true }), (req, res) => res.send(req.csrfToken()));

const roles = access.accessControl<express.Request, express.Response>({
  roles: async (req) => req.get("x-role"),
  onDenied: (_error, _req, res) => res.redirect("/login"),
});
express().post("/:id", adapter.protectFromForgery(), adapter.accessRule(roles, "admin"), (req) => {
  req.params.id satisfies string;
  roles.hasPermission(req, "admin") satisfies Promise<boolean>;
  access.accessControl({ roles: () => JSON.parse("[]") }).hasPermission(req, "admin") satisfies boolean;
});
