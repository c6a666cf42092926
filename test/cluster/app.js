// One of several like processes. KEYS picks the cookie store, and REDIS_PORT the session store.
import { RedisStore } from "connect-redis";
import express from "express";
import session from "express-session";
import { createClient } from "redis";
import { cookieStore, sessionStore } from "unforged";
import { protectFromForgery } from "unforged/express";

const { KEYS, REDIS_PORT, PORT, OPTIONS = "{}" } = process.env;
const app = express().set("env", "test");

if (REDIS_PORT) {
  // Without disableOfflineQueue, requests wait for Redis to return.
  const client = createClient({
    socket: { host: "127.0.0.1", port: Number(REDIS_PORT), reconnectStrategy: 50 },
    disableOfflineQueue: true,
  });
  await client.on("error", () => {}).connect();
  app.use(
    session({
      store: new RedisStore({ client }),
      secret: "made-up",
      resave: false,
      saveUninitialized: false,
    }),
  );
}
const store = REDIS_PORT ? sessionStore() : cookieStore({ keys: KEYS.split(",") });
app.use(protectFromForgery({ store, ...JSON.parse(OPTIONS) }));
app.use((req, res) =>
  res.json({
    port: PORT,
    by: req.csrf.verdict.by,
    token: req.method === "GET" ? req.csrf.token({ action: "/" }) : undefined,
  }),
);

const server = app.listen(Number(PORT), "127.0.0.1");
// Finishes the requests under way, as any rolling restart must.
process.on("SIGTERM", () => server.close(() => process.exit()));
