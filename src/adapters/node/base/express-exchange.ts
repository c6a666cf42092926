import type { IncomingMessage, ServerResponse } from "node:http";
import type { Request, Response } from "express";
import { NodeExchange } from "./exchange.js";

export class ExpressExchange extends NodeExchange<Request, Response> {
  override trustsProxy(): boolean {
    // The compiled "trust proxy" setting, asked about the peer just as `req.hostname` asks.
    return Boolean(this.request.app?.get("trust proxy fn")?.(this.req.socket.remoteAddress, 0));
  }

  protected override slowAnswers(): string[] {
    return ["render", "sendFile"];
  }
}

/**
 * Express swaps the prototype of each request and response. V8 then gives each a shape of its own, so no lookup on
 * it is ever cached, and each added property copies the shape. Deleting a property turns an object into a dictionary,
 * which has neither cost. The property is put back at once. docs/performance.md has the figures.
 */
export function speedUpLookups(req: IncomingMessage, res: ServerResponse): void {
  const { httpVersionMinor } = req;
  const { sendDate } = res;
  // Not for a test's mocks or HTTP/2, where these are no plain properties.
  if (httpVersionMinor !== 1 || sendDate !== true) return;
  if (delete (req as Partial<IncomingMessage>).httpVersionMinor) req.httpVersionMinor = httpVersionMinor;
  if (delete (res as Partial<ServerResponse>).sendDate) res.sendDate = sendDate;
}
