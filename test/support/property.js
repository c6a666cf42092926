import fc from "fast-check";

const numRuns = Number(process.env.PROPERTY_RUNS ?? 300);

/** Checks a property on seeded cases. PROPERTY_RUNS sets how many. */
export function holds(arbitraries, check) {
  return fc.assert(
    fc.asyncProperty(...arbitraries, async (...values) => void (await check(...values))),
    { seed: 20_240_229, numRuns },
  );
}
