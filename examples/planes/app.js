import { fileURLToPath } from "node:url";
import cookieSession from "cookie-session";
import express from "express";
import methodOverride from "method-override";
import { ForgeryError } from "unforged";
import { AccessError, accessControl } from "unforged/access";
import { protectFromForgery } from "unforged/express";
import { planeRoutes } from "./planes.js";
import * as views from "./views.js";

export const assets = express.static(fileURLToPath(new URL("public", import.meta.url)));

export function createApp(database, otherSite) {
  const app = express();
  const verdicts = [];
  const access = accessControl({
    roles: (req) => req.session?.user && database.rolesOf(req.session.user),
    guestRoles: ["guest"],
  });
  Object.assign(app.locals, { otherSite, access });

  app.use(assets, recordIn(verdicts));
  app.use(cookieSession({ name: "planes", keys: [database.sessionKey], sameSite: "lax" }));
  app.use(protectFromForgery());
  app.use(express.urlencoded(), methodOverride("_method"));

  app.get("/", (_req, res) => res.redirect("/planes"));
  app.use("/planes", planeRoutes(database, access));
  app.get("/verdicts", (req, res) =>
    res.send(views.page(req, "Verdicts", views.verdictList(req.csrf, verdicts))),
  );
  app.post("/verdicts", (_req, res) => res.redirect(303, "/verdicts"));

  app.get("/session/new", (req, res) => res.send(views.page(req, "Sign in", views.signInForm(req.csrf))));
  app.post("/session", (req, res) => {
    const name = String(req.body?.name);
    if (!database.isPassword(name, String(req.body?.password))) {
      return res
        .status(422)
        .send(views.page(req, "Sign in", views.signInForm(req.csrf, "Wrong name or password.")));
    }
    req.session = { user: name };
    req.csrf.reset();
    res.redirect(303, "/planes");
  });
  app.delete("/session", (req, res) => {
    req.session = null;
    req.csrf.reset();
    res.redirect(303, "/planes");
  });

  app.use((req, res) =>
    res.status(404).send(views.page(req, "Not found", views.problem("There is no such page."))),
  );
  app.use((error, req, res, next) => {
    if (error instanceof AccessError) {
      return res
        .status(error.status)
        .send(
          views.page(
            req,
            "Not allowed",
            error.status === 401 ? views.signInForm(req.csrf, error.message) : views.problem(error.message),
          ),
        );
    }
    if (!(error instanceof ForgeryError)) return next(error);
    res.locals.hint = error.hint.replace(/^[\w-]+: (.)/, (_all, first) => first.toUpperCase());
    res.status(403).send(views.page(req, "Refused", views.problem(error.message)));
  });
  return app;
}

/** Keeps the last 20 verdicts. Showing hints suits a demo; a real app leaves them in its log. */
function recordIn(verdicts) {
  return (req, res, next) => {
    // The page that follows a refused post only repeats its verdict.
    if (req.query.csrf_refused) return next();
    const { path } = req;
    res.on("finish", () => {
      const verdict = req.csrf?.verdict;
      if (!verdict || verdict.by === "safe-method") return;
      verdicts.unshift({
        request: `${req.method} ${path}`,
        from: req.get("origin") ?? "no origin",
        verdict,
        hint: res.locals.hint,
      });
      verdicts.splice(20);
    });
    next();
  };
}
