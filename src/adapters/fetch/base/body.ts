import { type BodyReader, type PeekEnd, STALL_MS } from "../../../guard/exchange.js";

/** Reads the start of a body. Gives a stream of the whole of it, which pulls the rest only as the app reads. */
export async function peekStream(
  body: ReadableStream<Uint8Array>,
  search: BodyReader,
): Promise<[PeekEnd, ReadableStream<Uint8Array>]> {
  const source = body.getReader();
  let end: PeekEnd | undefined;
  let unfinished: ReturnType<typeof source.read> | undefined;
  while (!end) {
    const reading = source.read();
    const result = await unlessStalled(reading);
    if (!result) {
      end = "broken";
      unfinished = reading;
    } else if (result.done) end = "end";
    else if (search.take(result.value)) end = "enough";
  }
  const whole = new ReadableStream<Uint8Array>(
    {
      start(controller) {
        if (search.taken().length > 0) controller.enqueue(search.taken());
      },
      async pull(controller) {
        const { done, value } = await (unfinished ?? source.read());
        unfinished = undefined;
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => source.cancel(reason),
    },
    { highWaterMark: 0 },
  );
  return [end, whole];
}

function unlessStalled<Result>(reading: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, STALL_MS);
    reading.then(resolve, () => resolve(undefined)).finally(() => clearTimeout(timer));
  });
}
