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
