// Real servers and a client that sends exactly what it is told. Loopback only.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import selfsigned from "selfsigned";
import { onTestFinished } from "vitest";

let certificate;
export async function tlsOptions() {
  certificate ??= await selfsigned.generate([{ name: "commonName", value: "app.test" }], {
    keyType: "ec",
    algorithm: "sha256",
    extensions: [{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }],
  });
  return { key: certificate.private, cert: certificate.cert };
}

export async function listen(handler, protocol = "http") {
  const makers = {
    http: () => http.createServer(handler),
    https: async () => https.createServer(await tlsOptions(), handler),
    http2: async () => http2.createSecureServer(await tlsOptions(), handler),
  };
  const server = await makers[protocol]();
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const close = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  };
  return {
    server,
    port,
    protocol,
    close,
    url: `${protocol === "http" ? "http" : "https"}://127.0.0.1:${port}`,
  };
}

/** A server that closes when the current test ends. */
export async function serve(handler, protocol) {
  const server = await listen(handler, protocol);
  onTestFinished(server.close);
  return server;
}

export async function freePort() {
  const { port, close } = await listen(() => {});
  await close();
  return port;
}

/** `body` is text, bytes, or a function that is given the stream to write to. */
export function send(
  { port, protocol = "http" },
  { method = "GET", path = "/", headers = {}, body, agent = false } = {},
) {
  const given = Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== undefined));
  if (typeof body !== "function" && (body !== undefined || method === "POST")) {
    given["content-length"] = Buffer.byteLength(body ?? "");
  }
  return new Promise((resolve, reject) => {
    async function collect(stream, status, received) {
      const bytes = Buffer.concat(await stream.toArray());
      const text = bytes.toString();
      const cookies = received["set-cookie"] ?? [];
      resolve({ status, headers: received, bytes, text, cookies, json: () => JSON.parse(text) });
    }
    let request;
    if (protocol === "http2") {
      const { host, ...rest } = given;
      const session = http2
        .connect(`https://127.0.0.1:${port}`, { rejectUnauthorized: false })
        .on("error", reject);
      request = session.request(
        { ":method": method, ":path": path, ":authority": host, ...rest },
        { endStream: false },
      );
      request.on("response", (head) =>
        collect(request, head[":status"], head)
          .catch(reject)
          .finally(() => session.destroy()),
      );
    } else {
      const options = {
        host: "127.0.0.1",
        port,
        method,
        path,
        headers: given,
        agent,
        rejectUnauthorized: false,
      };
      request = (protocol === "https" ? https : http).request(options);
      request.on("response", (response) =>
        collect(response, response.statusCode, response.headers).catch(reject),
      );
    }
    request.on("error", reject);
    if (typeof body === "function") body(request);
    else request.end(body);
  });
}

/** A visitor's cookies, for one site. */
export function cookieJar() {
  const values = new Map();
  return {
    values,
    header: () => [...values].map((pair) => pair.join("=")).join("; ") || undefined,
    keep(response) {
      for (const line of response.cookies) {
        const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
        if (/max-age=0|expires=thu, 01 jan 1970/i.test(line)) values.delete(name);
        else values.set(name, value);
      }
      return response;
    },
  };
}

export const FORM = "application/x-www-form-urlencoded";
export const urlencoded = (fields) => ({
  headers: { "content-type": FORM },
  body: String(new URLSearchParams(fields)),
});

/** A Buffer value becomes a file. */
export function multipart(fields) {
  const parts = Object.entries(fields).flatMap(([name, value]) => {
    const file = Buffer.isBuffer(value) ? '; filename="a.bin"\r\nContent-Type: application/octet-stream' : "";
    return [`--edge\r\nContent-Disposition: form-data; name="${name}"${file}\r\n\r\n`, value, "\r\n"];
  });
  const body = Buffer.concat([...parts, "--edge--\r\n"].map((part) => Buffer.from(part)));
  return { headers: { "content-type": "multipart/form-data; boundary=edge" }, body };
}
