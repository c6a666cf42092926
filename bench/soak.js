// A million mixed requests over real sockets, with the heap and the log watched.
import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { protectFromForgery } from "unforged/node";
import { figure, table, target } from "./report.js";
import { visitorsOf } from "./visitors.js";

const visitor = visitorsOf("unforged");
const FORM = { "content-type": "application/x-www-form-urlencoded" };
// Each gives the status that it must get, the method, the headers and a body.
const KINDS = [
  () => [200, "GET", {}],
  ({ headers }) => [200, "POST", headers],
  ({ headers: { cookie }, token }) => [200, "POST", { cookie, "x-csrf-token": token }],
  ({ headers: { cookie }, token }) => [200, "POST", { ...FORM, cookie }, `a=1&authenticity_token=${token}`],
  ({ headers: { cookie } }, i) => [403, "POST", { ...FORM, cookie }, `authenticity_token=${i}`],
  (_visitor, i) => [403, "POST", { "sec-fetch-site": "cross-site", origin: `https://${i}.test` }],
  (_visitor, i) => [403, "POST", { origin: `https://${i}.test` }],
];

let lines = 0;
const protect = protectFromForgery({ logger: { warn: () => lines++ } });
const server = createServer((req, res) =>
  protect(req, res, () => res.end(req.csrf.field({ action: req.url }))),
);
await once(server.listen(0, "127.0.0.1"), "listening");
const address = { host: "127.0.0.1", port: server.address().port, agent: new Agent({ keepAlive: true }) };

let sent = 0;
let refused = 0;
async function sendUpTo(count) {
  while (sent < count) {
    const i = sent++;
    const [status, method, headers, body] = KINDS[i % KINDS.length](visitor(i), i);
    const [response] = await once(
      request({ ...address, method, headers, path: `/planes/${i}` }).end(body),
      "response",
    );
    await once(response.resume(), "end");
    if (response.statusCode !== status) throw new Error(`Request ${i} got ${response.statusCode}.`);
    if (status === 403) refused++;
  }
}

const start = performance.now();
const heaps = {};
for (const count of [100_000, 400_000, 700_000, 1_000_000]) {
  await Promise.all(Array.from({ length: 16 }, () => sendUpTo(count)));
  gc();
  heaps[`after ${figure(count)} requests`] = process.memoryUsage().heapUsed / 2 ** 20;
}
const minutes = (performance.now() - start) / 60_000;
server.close();

table("The heap under mixed requests", heaps, "MB");
const growth = Object.values(heaps).at(-1) - Object.values(heaps)[0];
target(`${figure(growth)} MB of growth; target under 1`, growth < 1);
target(
  `${lines} log lines for ${figure(refused)} refusals in ${figure(minutes)} minutes; target ten a minute for each of three reasons`,
  lines <= 30 * Math.ceil(minutes),
);
