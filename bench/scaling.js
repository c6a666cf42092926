// Ten times the input should cost about ten times the time.
import { compileRule } from "unforged/access";
import { protectFromForgery } from "unforged/fetch";
import { compilePage, refreshTokens } from "unforged/html";
import { railsCookies } from "unforged/rails";
import { BODIES, PAGES, streamOf, textOf } from "../test/support/hostile.js";
import { median } from "./race.js";
import { figure, target } from "./report.js";
import { csrfFor, visitorsOf } from "./visitors.js";

const visitor = visitorsOf("unforged", 1)(0);
const protect = protectFromForgery({
  logger: false,
  only: "/a/*",
  trustedOrigins: "https://*.a.test",
  trustProxy: true,
});
const jar = railsCookies({ secretKeyBase: "k" });

async function refuse(path, headers, body) {
  const request = new Request(`http://app.test${path}`, { method: "POST", headers, body, duplex: "half" });
  if ((await protect(request, () => new Response())).status !== 403)
    throw new Error("A hostile request passed.");
}

const each = (shapes, work) =>
  Object.entries(shapes).map(([name, shape]) => [name, (size) => work(shape, size)]);
const HEADERS = {
  cookie: ["cookie", "", "csrf=%; "],
  origin: ["origin", "https://", "a."],
  token: ["x-csrf-token", "", "A "],
  forwarded: ["forwarded", "", "; "],
};

// Each group is its smaller size in bytes, and its work by name.
const GROUPS = {
  compilePage: [1e6, each(PAGES, (shape, size) => compilePage(textOf(shape, size)).render(csrfFor(visitor)))],
  refreshTokens: [
    1e6,
    each(PAGES, (shape, size) =>
      streamOf(shape, size)
        .pipeThrough(refreshTokens(csrfFor(visitor)))
        .pipeTo(new WritableStream()),
    ),
  ],
  bodies: [
    1e5,
    each(BODIES, ([type, ...shape], size) => refuse("/a/b", { "content-type": type }, streamOf(shape, size))),
  ],
  headers: [
    1e4,
    each(HEADERS, ([name, ...shape], size) => refuse("/a/b", { [name]: `${textOf(shape, size)}x` })),
  ],
  paths: [
    1e4,
    each(
      { encoded: ["/a/", "%252f"], parameters: ["/a/", ";"], query: ["/a/?", "_method=a&"] },
      (shape, size) => refuse(textOf(shape, size)),
    ),
  ],
  "Rails cookies": [
    6e3,
    each({ unsealed: ["", "A"], separators: ["", "A--"] }, (shape, size) =>
      jar.read("a", textOf(shape, size)),
    ),
  ],
  rules: [400, each({ long: ["a", "||!(b&&c)"] }, (shape, size) => compileRule(textOf(shape, size)))],
};

async function time(work, size) {
  const start = performance.now();
  let calls = 0;
  for (; performance.now() - start < 20; calls++) await work(size);
  return (performance.now() - start) / calls;
}

for (const [group, [size, works]] of Object.entries(GROUPS)) {
  console.log(`\n${group}: milliseconds for ${size} bytes, and for ten times that`);
  const growths = [];
  for (const [name, work] of works) {
    const [small, large] = [[], []];
    for (let round = 0; round < 3; round++) {
      small.push(await time(work, size));
      large.push(await time(work, 10 * size));
    }
    growths.push(median(large) / median(small));
    console.log(
      `  ${name.padEnd(30)}${[small, large].map((list) => figure(median(list)).padStart(9)).join("")}`,
    );
  }
  target(`at worst ${figure(Math.max(...growths))}× the time; target under 20×`, Math.max(...growths) < 20);
}
