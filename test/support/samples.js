import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { forged, honest, tokenFrom } from "unforged/testing";
import { expect } from "vitest";
import { cookieJar, send, urlencoded } from "./net.js";
import { ROOT } from "./programs.js";

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** A framework page's code blocks, by the file name in each one's first line, or else as `unnamed`. */
export function samplesOf(page, unnamed = "app.js") {
  const blocks = readFileSync(join(ROOT, `docs/frameworks/${page}.md`), "utf8").matchAll(
    /^```\w+\n(.*?)^```/gms,
  );
  return Object.fromEntries(
    [...blocks].map(([, code]) => [/^(?:\/\/|<!--) (\S+)/.exec(code)?.[1] ?? unnamed, code]),
  );
}

/** Holds a running sample to its promise: its form and a browser's post are saved, and forged posts are not. */
export async function expectSampleToWork(server) {
  const jar = cookieJar();
  const authenticity_token = tokenFrom(jar.keep(await send(server)).text);
  async function post(headers, fields) {
    const content = urlencoded(fields);
    const { status, text } = await send(server, {
      method: "POST",
      body: content.body,
      headers: { ...content.headers, accept: "text/html", cookie: jar.header(), ...headers },
    });
    return [status, text.includes("Saved")];
  }
  expect(await post({}, { authenticity_token })).toEqual([200, true]);
  expect(await post(honest(), {})).toEqual([200, true]);
  expect(await post(forged(), { authenticity_token })).toEqual([403, false]);
  expect(await post({}, {})).toEqual([403, false]);
}
