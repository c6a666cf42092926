// Run by limits.test.js under a small heap, against the built package. It prints what became of each input.
import { compileRule } from "unforged/access";
import { protectFromForgery } from "unforged/fetch";
import { refreshTokens } from "unforged/html";
import { railsCookies } from "unforged/rails";
import { generateSecret, issueToken, verifyToken } from "unforged/tokens";
import { BODIES, PAGES, streamOf } from "./hostile.js";

const secret = generateSecret();
const protect = protectFromForgery({ logger: false });
const handle = (init, handler = () => new Response()) =>
  protect(
    new Request("http://app.test/", {
      method: "POST",
      duplex: "half",
      ...init,
      headers: { cookie: `csrf=${secret}`, ...init.headers },
    }),
    handler,
  );
const outcomeOf = async (init) => (await handle(init)).headers.get("x-csrf-refusal") ?? "passed";

const WORK = {
  async body(name) {
    const [type, ...shape] = BODIES[name];
    const send = (headers) =>
      outcomeOf({
        headers: { "content-type": type, ...headers },
        body: streamOf(shape, Number.POSITIVE_INFINITY),
      });
    return [await send(), await send({ "x-csrf-token": issueToken(secret) })];
  },
  async page(name) {
    let length = 0;
    await handle({ method: "GET" }, async (_request, csrf) => {
      for await (const chunk of streamOf(PAGES[name], 10e6).pipeThrough(refreshTokens(csrf)))
        length += chunk.length;
      return new Response();
    });
    return length;
  },
  async text() {
    const huge = "A".repeat(8e6);
    let rule;
    try {
      compileRule(huge);
    } catch (error) {
      rule = error.message.split("\n")[0];
    }
    return {
      rule,
      token: verifyToken(secret, huge),
      railsCookie: railsCookies({ secretKeyBase: "k" }).read("a", huge) ?? "none",
      cookies: await outcomeOf({
        headers: { cookie: `${"csrf=x; ".repeat(8)}csrf=${secret}`, "x-csrf-token": issueToken(secret) },
      }),
    };
  },
};

console.log(JSON.stringify(await WORK[process.argv[2]](process.argv[3])));
