import type { RequestHandler } from "express";
import { csurfMiddleware, type HeaderCheck } from "../../csurf/middleware.js";
import { storageFor } from "../../csurf/storage.js";
import type { CsurfOptions } from "../../csurf/types.js";
import { Source } from "../../guard/request/source.js";
import { toSettings } from "../../guard/settings.js";
import { decide } from "../../policy/decide.js";
import { ExpressExchange } from "./base/express-exchange.js";

/**
 * A stand-in for csurf 1.11.0, with its options, tokens, cookies and errors.
 * @example app.use(csurf({ cookie: true }));
 */
export default function csurf(given?: CsurfOptions): RequestHandler {
  const options = given || {};
  const storage = storageFor(options);
  return csurfMiddleware(options, storage, headerCheck(options, storage.plantable));
}

function headerCheck({ mode, trustedOrigins }: CsurfOptions, plantable: boolean): HeaderCheck | undefined {
  if (mode === undefined && trustedOrigins === undefined) return undefined;
  const checked = toSettings({ mode, trustedOrigins });
  // The decision asks a store only whether its secret could be planted.
  const settings = { ...checked, store: { ...checked.store, plantable } };
  return (req, res) => {
    const exchange = new ExpressExchange(req, res, req, res);
    exchange.varyBySite();
    return decide(settings.mode, new Source(settings, exchange));
  };
}
