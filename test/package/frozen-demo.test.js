import { join } from "node:path";
import { honest } from "unforged/testing";
import { expect, test } from "vitest";
import { startDemo } from "../support/demo.js";
import { ROOT } from "../support/programs.js";

test("the demo opens the first release's database: planes, photos, users and roles", async () => {
  const { url, planes } = await startDemo(join(ROOT, "test/frozen/planes-1.sqlite"));
  expect(await (await fetch(`${url}/planes/4`)).text()).toMatch(/Frozen Ñandú.*Saved by format 1/s);
  const photo = await fetch(`${url}/planes/4/photo`);
  expect([photo.headers.get("content-type"), (await photo.arrayBuffer()).byteLength]).toEqual([
    "image/gif",
    42,
  ]);

  async function removeAs(name) {
    const post = (path, init) =>
      fetch(url + path, { method: "POST", redirect: "manual", headers: honest(), ...init });
    const { headers } = await post("/session", {
      body: new URLSearchParams({ name, password: "propeller" }),
    });
    const cookie = headers
      .getSetCookie()
      .map((line) => line.split(";")[0])
      .join("; ");
    await post("/planes/4", { method: "DELETE", headers: { ...honest(), cookie } });
    return planes().length;
  }
  expect([await removeAs("bessie"), await removeAs("amelia")]).toEqual([4, 3]);
});
