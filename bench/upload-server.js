// Takes one 1 GB upload from a second process, and prints its own peak resident memory in MB.
import { fork } from "node:child_process";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { Readable } from "node:stream";
import express from "express";

const [role, setting] = process.argv.slice(2);
const SIZE = 2 ** 30;

async function count(body, csrf) {
  let length = 0;
  for await (const chunk of body) length += chunk.length;
  if (length < SIZE || (setting === "with" && csrf.verdict.by !== "token"))
    throw new Error("The upload went wrong.");
  return "ok";
}

async function upload(port) {
  const { generateSecret, issueToken } = await import("unforged/tokens");
  const secret = generateSecret();
  const part = (name, more = "") => `--edge\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n`;
  const megabyte = Buffer.alloc(2 ** 20, "x");
  const headers = { cookie: `csrf=${secret}`, "content-type": "multipart/form-data; boundary=edge" };
  const req = request({ host: "127.0.0.1", port, method: "POST", headers, agent: false });
  Readable.from([
    `${part("authenticity_token")}${issueToken(secret, { path: "/", method: "post" })}\r\n${part("photo", '; filename="a"')}`,
    ...Array(SIZE / megabyte.length).fill(megabyte),
    "\r\n--edge--\r\n",
  ]).pipe(req);
  const [response] = await once(req, "response");
  process.exit(response.statusCode === 200 ? 0 : 1);
}

function listenerFor(protect) {
  if (role === "express") {
    const app = protect ? express().use(protect) : express();
    return app.use(async (req, res) => res.send(await count(req, req.csrf)));
  }
  const handler = async ({ body }, csrf) => new Response(await count(body, csrf));
  return async (req, res) => {
    const { method, headers } = req;
    const given = new Request("http://app.test/", {
      method,
      headers,
      body: ReadableStream.from(req),
      duplex: "half",
    });
    res.writeHead((await (protect?.(given, handler) ?? handler(given))).status).end();
  };
}

if (role === "client") await upload(setting);
else {
  const protect = setting === "with" ? (await import(`unforged/${role}`)).protectFromForgery() : undefined;
  const server = createServer(listenerFor(protect));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const [code] = await once(
    fork(import.meta.filename, ["client", server.address().port], { timeout: 120_000 }),
    "exit",
  );
  console.log(process.resourceUsage().maxRSS / 1024);
  process.exit(code ?? 1);
}
