import express from "express";
import multer from "multer";
import { accessRule } from "unforged/express";
import { fragmentCache } from "unforged/html";
import { raw } from "./html.js";
import { RULES } from "./rules.js";
import * as views from "./views.js";

const PERMITTED = { name: 100, type: 100, description: 2000 };
const PHOTO_TYPES = ["image/png", "image/jpeg", "image/webp", "image/gif"];
const readPhoto = multer({ limits: { fileSize: 5 * 1024 * 1024, fields: 20 } }).single("photo");

function permittedFields(body) {
  const text = (name) => (typeof body?.[name] === "string" ? body[name].trim() : "");
  return Object.fromEntries(
    Object.entries(PERMITTED).map(([name, longest]) => [name, text(name).slice(0, longest)]),
  );
}

function problemWith(fields, photo, uploadError) {
  if (uploadError) return "The upload failed. A photo can be 5 MB at most.";
  if (photo && !PHOTO_TYPES.includes(photo.mimetype)) return "A photo must be a PNG, JPEG, WebP or GIF.";
  return fields.name ? undefined : "A plane needs a name.";
}

export function planeRoutes(database, access) {
  const router = express.Router();
  const cached = fragmentCache(new Map());
  const mayEdit = accessRule(access, RULES.edit);
  router.use(accessRule(access, RULES.read));

  router.param("id", (_req, res, next, id) => {
    res.locals.plane = database.plane(id);
    next(res.locals.plane ? undefined : "router");
  });

  async function save(req, res) {
    const uploadError = await new Promise((resolve) => readPhoto(req, res, resolve));
    const id = res.locals.plane?.id ?? null;
    const fields = permittedFields(req.body);
    const problem = problemWith(fields, req.file, uploadError);
    if (!problem) return res.redirect(303, `/planes/${database.save(id, fields, req.file)}`);
    res
      .status(422)
      .send(
        views.page(
          req,
          id ? "Edit plane" : "New plane",
          views.planeForm(req.csrf, { id, ...fields }, problem),
        ),
      );
  }

  router.get("/", (req, res) =>
    res.send(views.page(req, "The hangar", views.planeList(req, database.planes()))),
  );
  router.get("/new", mayEdit, async (req, res) => {
    // Built once. Each visitor gets the same HTML, with their own token.
    const form = await cached(req.csrf, "new-plane", () => String(views.planeForm(req.csrf)));
    res.send(views.page(req, "New plane", raw(form)));
  });
  router.post("/", mayEdit, save);
  router.get("/:id", (req, res) =>
    res.send(views.page(req, res.locals.plane.name, views.planeDetails(req, res.locals.plane))),
  );
  router.get("/:id/edit", mayEdit, (req, res) =>
    res.send(views.page(req, "Edit plane", views.planeForm(req.csrf, res.locals.plane))),
  );
  router.patch("/:id", mayEdit, save);
  router.delete("/:id", accessRule(access, RULES.remove), (_req, res) => {
    database.remove(res.locals.plane.id);
    res.redirect(303, "/planes");
  });
  router.get("/:id/photo", (_req, res, next) => {
    const { id, photo_type } = res.locals.plane;
    if (!photo_type) return next();
    res
      .type(photo_type)
      .set("X-Content-Type-Options", "nosniff")
      .send(Buffer.from(database.photo(id)));
  });
  return router;
}
