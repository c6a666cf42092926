import { Buffer } from "node:buffer";
import type { IncomingMessage, ServerResponse } from "node:http";
import { type BodyReader, type PeekEnd, STALL_MS } from "../../../guard/exchange.js";

// No public property says "the last byte has arrived" before 'end', and after 'end' nothing can be put back.
type Body = IncomingMessage & { _readableState: { ended: boolean; dataEmitted: boolean } };

/** Reads the start of a request's body, then puts it back so that the app finds the stream as it came. */
export async function peekBody(
  request: IncomingMessage,
  res: ServerResponse,
  reader: BodyReader,
): Promise<PeekEnd> {
  const req = request as Body;
  const state = req._readableState;
  if (req.readableEnded || req.readableFlowing || req.listenerCount("data") > 0) return "consumed";
  if (req.destroyed) return "broken";
  if (req.headers["content-length"] === "0" || (state.ended && req.readableLength === 0)) return "end";

  // Node discards an unread body only if nobody began to read it. Left there, it blocks the connection.
  res.once("finish", () => req.listenerCount("data") + req.listenerCount("readable") === 0 && req.resume());

  return new Promise((resolve) => {
    const encoding = req.readableEncoding ?? undefined;
    const onBreak = (): void => stop("broken");
    const timer = setTimeout(onBreak, STALL_MS).unref();

    function onReadable(): void {
      timer.refresh();
      while (req.readableLength > 0) {
        const chunk: Buffer | string = req.read();
        if (reader.take(typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk)) {
          stop("enough");
          return;
        }
      }
      if (state.ended) stop("end");
      else req.read(0);
    }

    function stop(end: PeekEnd): void {
      clearTimeout(timer);
      req.off("readable", onReadable).off("close", onBreak).off("error", onBreak);
      const { buffer, byteOffset, length } = reader.taken();
      const taken = Buffer.from(buffer, byteOffset, length);
      // In the same tick as the last read, which calls off the 'end' event.
      if (length > 0 && !req.readableEnded)
        req.unshift(encoding ? taken.toString(encoding) : taken, encoding);
      // Or `fetch` would refuse the stream as a disturbed one.
      state.dataEmitted = false;
      resolve(end);
    }

    req.on("readable", onReadable).on("close", onBreak).on("error", onBreak);
  });
}
