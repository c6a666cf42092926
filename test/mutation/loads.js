// Stryker sees only failed tests, so a mutant that throws while the code loads must fail one.
import { expect, test } from "vitest";

const failure = await import("../hosts/fetch.js").then(() => undefined, String);

test("the library loads, and takes every profile's options", () => expect(failure).toBeUndefined());
