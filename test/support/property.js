import fc from "fast-check";

const numRuns = Number(process.env.PROPERTY_RUNS ?? (process.env.MODE === "long" ? 1_000_000 : 300));

/** Checks a property on seeded cases. PROPERTY_RUNS sets how many. */
export function holds(arbitraries, check) {
  return fc.assert(
    fc.asyncProperty(...arbitraries, async (...values) => void (await check(...values))),
    { seed: 20_240_229, numRuns },
  );
}

/** The same, and gives the distinct results of `check`, so that a test can show that its cases reach every branch. */
export async function outcomesOf(arbitraries, check) {
  const seen = new Set();
  await holds(arbitraries, async (...values) => seen.add(await check(...values)));
  return [...seen].sort();
}
