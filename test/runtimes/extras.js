// An app that uses what its runtime adds to requests and responses.
import { protectFromForgery } from "unforged/fetch";

const protect = protectFromForgery({ logger: false });

async function gzipped(text) {
  const stream = new Blob([text]).stream().pipeThrough(new CompressionStream("gzip"));
  return new Response(stream).arrayBuffer();
}

export default {
  // Bun's router.
  routes: {
    "/items/:id": (request, server) =>
      protect(request, async (given) =>
        Response.json([given.params?.id, server.requestIP(given)?.address, await given.text()]),
      ),
  },
  fetch: (request, env) =>
    protect(request, async (given, csrf) => {
      const { pathname } = new URL(given.url);
      if (pathname === "/upstream") return env.UPSTREAM.fetch(given);
      if (pathname !== "/gzip") return new Response(csrf.token());
      return new Response(await gzipped(csrf.token()), {
        encodeBody: "manual",
        headers: { "content-encoding": "gzip" },
      });
    }),
};
