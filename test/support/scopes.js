// The differential scope test: the real router is the specification.
import { Agent } from "node:http";
import { forged, honest } from "unforged/testing";
import { expect, onTestFinished } from "vitest";
import { send } from "./net.js";
import { targetsFor } from "./targets.js";

/** What a handler under `only` answers with. */
export const PRIZE = "the keys";

/**
 * Sends each target as a guest's GET and as a forged POST, neither of which may reach the prize. The same targets
 * from an admin show that the odd spellings do reach it. Gives how many did.
 */
export async function expectScopeToHold(
  server,
  paths,
  { count = 2000, known = [], headers: usual, body } = {},
) {
  const agent = new Agent({ keepAlive: true, maxSockets: 8 });
  onTestFinished(() => agent.destroy());
  // A server may answer a target that it cannot parse by closing the connection.
  const wins = (path, method, headers) =>
    send(server, {
      path,
      method,
      agent,
      headers: { ...usual, ...headers },
      body: method === "POST" ? body : undefined,
    }).then(
      ({ text }) => text.includes(PRIZE),
      () => false,
    );
  const admin = { "x-role": "admin" };
  const leaks = [];
  const reached = new Set();
  async function probe(path) {
    if (await wins(path, "GET", {})) leaks.push(`GET ${path}`);
    if (await wins(path, "POST", { ...admin, ...forged() })) leaks.push(`POST ${path}`);
    if (reached.size < 200 && (await wins(path, "GET", { ...admin, ...honest() }))) reached.add(path);
  }
  for (const path of known) await probe(path);
  expect([...reached]).toEqual(known);
  for (const batch of targetsFor(paths, count)) {
    await Promise.all(
      Array.from({ length: 8 }, async () => {
        while (batch.length > 0) await probe(batch.pop());
      }),
    );
  }
  expect(leaks).toEqual([]);
  expect(reached.size).toBeGreaterThan(paths.length + known.length);
  expect(await wins(paths[0], "POST", { ...admin, ...honest() })).toBe(true);
}
