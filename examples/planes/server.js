import { once } from "node:events";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { createApp } from "./app.js";
import { openDatabase } from "./database.js";
import { createOtherSite } from "./other-site.js";

async function listen(host, port) {
  const server = createServer().listen(port, host);
  await once(server, "listening");
  return { server, origin: `http://${host}:${server.address().port}` };
}

const port = Number(process.env.PORT ?? 3000);
const own = await listen("localhost", port).catch((error) => {
  console.error(
    `Cannot listen on port ${process.env.PORT ?? port} (${error.code}). Choose another: PORT=4000 npm start`,
  );
  process.exit(1);
});
// To a browser, 127.0.0.1 and localhost are different sites.
const other = await listen("127.0.0.1", port && port + 1).catch(() => listen("127.0.0.1", 0));
const database = openDatabase(
  process.env.DATABASE ?? fileURLToPath(new URL("data/planes.sqlite", import.meta.url)),
);

own.server.on("request", createApp(database, other.origin));
other.server.on("request", createOtherSite(own.origin));
// Handled here, a signal cannot land in the middle of a write and leave the database locked.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());

console.log(`Planes:       ${own.origin}/planes\nAnother site: ${other.origin}`);
