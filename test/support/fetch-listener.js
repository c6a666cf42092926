import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";

/** Serves a Fetch handler from Node, with the platform's own Request and Response. */
export const fetchListener = (handler) => async (req, res) => {
  const url = `${req.socket.encrypted ? "https" : "http"}://${req.headers[":authority"] ?? req.headers.host}${req.url}`;
  const headers = Object.entries(req.headers).filter(([name]) => !name.startsWith(":"));
  const body = /GET|HEAD/.test(req.method) ? undefined : Readable.toWeb(req);
  const response = await handler(new Request(url, { method: req.method, headers, body, duplex: "half" }));
  res.writeHead(response.status, {
    ...Object.fromEntries(response.headers),
    "set-cookie": response.headers.getSetCookie(),
  });
  await pipeline(response.body ?? [], res).catch(() => res.destroy());
};
