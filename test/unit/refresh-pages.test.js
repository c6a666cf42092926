import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import compression from "compression";
import express from "express";
import { protectFromForgery } from "unforged/express";
import { protectFromForgery as protectFetch } from "unforged/fetch";
import { refreshPages } from "unforged/html/express";
import { refreshPages as refreshFetch } from "unforged/html/fetch";
import { tokenFrom } from "unforged/testing";
import { afterAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { fetchListener } from "../support/fetch-listener.js";
import { holding } from "../support/judge.js";
import { send, serve } from "../support/net.js";
import { writeFiles } from "../support/samples.js";

const HTML = `<form method="post" action="/planes"><input name="authenticity_token" value="OLD"></form>${"<p>é</p>".repeat(30_000)}`;
const folder = writeFiles(mkdtempSync(join(tmpdir(), "pages-")), {
  "page.html": HTML,
  "page.txt": HTML,
  "wide.html": Buffer.from(HTML, "utf16le"),
});
afterAll(() => rmSync(folder, { recursive: true }));

const options = { mode: "token", logger: false };
const files = express.Router().use(express.static(folder, { maxAge: "1h" }));
files.get("/packed.html", (_req, res) =>
  res.type("html").set("content-encoding", "gzip").send(gzipSync(HTML)),
);
files.get("/sent.html", (_req, res) => res.send(HTML));
files.post("/planes", (_req, res) => res.end());

const ADAPTERS = {
  Express: () => serve(express().set("env", "test").use(protectFromForgery(options), refreshPages(), files)),
  async Fetch() {
    const upstream = await serve(express().use(files));
    const [protect, refresh] = [protectFetch(options), refreshFetch()];
    async function forward({ method, url, headers }) {
      const answer = await send(upstream, {
        method,
        path: new URL(url).pathname,
        headers: Object.fromEntries(headers),
      });
      return new Response(answer.bytes.length > 0 ? answer.bytes : null, {
        status: answer.status,
        headers: answer.headers,
      });
    }
    return serve(
      fetchListener((request) => protect(request, (checked, csrf) => refresh(checked, csrf, forward))),
    );
  },
};

describe.each(Object.entries(ADAPTERS))("refreshPages on %s", (_name, start) => {
  test.each(["/page.html", "/sent.html"])(
    "a first visitor can post from %s, and its headers fit",
    async (path) => {
      const server = await start();
      const page = await send(server, { path });
      const token = tokenFrom(page.text);
      expect(page.text).toBe(HTML.replace("OLD", token));
      const {
        etag,
        "last-modified": modified,
        "content-length": length = page.bytes.length,
        "cache-control": caching,
      } = page.headers;
      expect([etag, modified, Number(length), caching]).toEqual([
        undefined,
        undefined,
        page.bytes.length,
        "private, no-cache",
      ]);
      const post = async (cookie) =>
        (await send(server, { method: "POST", path: "/planes", headers: { cookie, "x-csrf-token": token } }))
          .status;
      expect([await post(page.cookies[0].split(";")[0]), await post(undefined)]).toEqual([200, 403]);
      expect((await send(server, { path, method: "HEAD" })).headers["content-length"]).toBeUndefined();
    },
  );

  test.each([
    [{ "if-none-match": "*" }, 304],
    [{ "if-modified-since": "Fri, 01 Jan 2100 00:00:00 GMT" }, 304],
    [{ range: "bytes=0-99" }, 206],
  ])("%o gets a whole page, but works for other files", async (headers, status) => {
    const server = await start();
    const page = await send(server, { path: "/page.html", headers });
    expect([page.status, tokenFrom(page.text).length]).toEqual([200, 86]);
    expect((await send(server, { path: "/page.txt", headers })).status).toBe(status);
  });

  test("other types and compressed pages are left alone", async () => {
    const server = await start();
    const text = await send(server, { path: "/page.txt" });
    expect(text).toMatchObject({
      text: HTML,
      cookies: [],
      headers: { "cache-control": "public, max-age=3600", etag: expect.any(String) },
    });
    expect(String(gunzipSync((await send(server, { path: "/packed.html" })).bytes))).toBe(HTML);
  });

  test("a UTF-16 page is cut off, and the server lives on", async () => {
    const log = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const server = await start();
    await expect(send(server, { path: "/wide.html" })).rejects.toThrow();
    expect((await send(server, { path: "/page.html" })).status).toBe(200);
  });
});

test("on Express it works after compression, and waits for an asynchronous store", async () => {
  const write = vi.fn(() => new Promise((resolve) => setTimeout(resolve, 20)));
  const server = await serve(
    express().use(
      compression(),
      protectFromForgery({ store: holding(undefined, { async: true, write }) }),
      refreshPages(),
      files,
    ),
  );
  const page = await send(server, {
    path: "/page.html",
    headers: { "accept-encoding": "gzip", "sec-fetch-mode": "navigate" },
  });
  expect(String(gunzipSync(page.bytes)).replace(/[\w-]{86}/, "OLD")).toBe(HTML);
  expect(write).toHaveResolvedTimes(1);
});
