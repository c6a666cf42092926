// Times contenders in turns, so that a slow moment of the machine falls on all of them.
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The contenders in an order that moves on by one each round. */
export const inTurn = (names, round) => names.map((_name, i) => names[(i + round) % names.length]);

// Inputs are made a few at a time, so that they are as fresh in the processor's cache as a request is.
const BATCH = 20;

// Long enough that most of a contender's garbage is collected in its own turn.
const TURN_MS = 100;
let serial = 0;

async function turn(name, { prepare, run, check = (result) => result }) {
  let elapsed = 0;
  let calls = 0;
  for (; elapsed < TURN_MS; calls += BATCH) {
    const inputs = Array.from({ length: BATCH }, () => prepare(serial++));
    const results = new Array(BATCH);
    const start = performance.now();
    for (let i = 0; i < BATCH; i++) {
      const result = run(inputs[i]);
      results[i] = result instanceof Promise ? await result : result;
    }
    elapsed += performance.now() - start;
    if (!results.every((result, i) => check(result, inputs[i]) === true))
      throw new Error(`${name} gave a wrong result.`);
  }
  return (elapsed * 1000) / calls;
}

/**
 * Each contender is `{ prepare(i), run(input), check?(result, input) }`. Only `run` is timed, and every result must
 * pass `check`, or else be `true`. Gives each one's microseconds a call, round by round.
 */
export async function race(contenders, rounds = 21, warmUp = 2) {
  const names = Object.keys(contenders);
  const times = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < warmUp + rounds; round++) {
    for (const name of inTurn(names, round)) {
      const time = await turn(name, contenders[name]);
      if (round >= warmUp) times[name].push(time);
    }
  }
  return times;
}
