// What the hosts with Node's own request and response share.
import { promisify } from "node:util";
import cookieSession from "cookie-session";
import expressSession from "express-session";
import * as expressAdapter from "unforged/express";
import { tokenEndpoint } from "unforged/node";
import { plainSession, profiles, respond } from "../conformance/app.js";

export const connectHost = {
  header: (req, name) => req.headers[name],
  path: (req) => req.url.split("?")[0],
  answer: (text, _req, res) => void res.writeHead(422).end(text),
};

export const SESSIONS = {
  "express-session": () => expressSession({ secret: "made-up", resave: false, saveUninitialized: false }),
  "cookie-session": () => cookieSession({ secret: "made-up", secure: false }),
};

export async function connectHandler(req, res) {
  if (req.url === "/csrf") return tokenEndpoint()(req, res);
  const regenerate = () =>
    req.session.regenerate
      ? promisify(req.session.regenerate).call(req.session)
      : Object.assign(req, { session: {} });
  const { method, url, csrf } = req;
  const session = plainSession(() => req.session, regenerate);
  const { status, headers, body } = await respond({
    method,
    url,
    csrf,
    session,
    header: (name) => req.headers[name],
    chunks: () => req,
  });
  res.writeHead(status, headers).end(body);
}

/** One listener that hands each request to its profile's listener. */
export function byProfile(entries) {
  const listeners = new Map(entries);
  return (req, res) => listeners.get(req.headers["x-profile"])(req, res);
}

export function expressListener(createApp, sessions) {
  const appFor = (list) => createApp().use(sessions(), ...list, connectHandler);
  return byProfile(profiles(expressAdapter, connectHost).map(([name, list]) => [name, appFor(list)]));
}
