import type { HeaderReader } from "../policy/kinds.js";
import type { Route } from "../policy/scope.js";
import type { FieldParser, FieldSink } from "./request/body-fields.js";
import type { Reply } from "./response/reply.js";

/** Why a look into the body ended: the reader had enough, the body ended, broke off, or was gone before. */
export type PeekEnd = "enough" | "end" | "broken" | "consumed";

/** How long a body may stay silent while the guard waits for its token. */
export const STALL_MS = 30_000;

export interface BodyReader {
  /** Takes the next chunk, and says whether that is enough. */
  take(chunk: Uint8Array): boolean;
  /** Every byte taken so far, for handing on. */
  taken(): Uint8Array;
}

/** A user's callback that may answer a request that is being turned away. */
export type Responder<Failure, Incoming> = (error: Failure, request: Incoming, response: never) => unknown;

/** The guard's whole view of a request and its response. Adapters supply it. */
export interface Exchange<Incoming> extends HeaderReader {
  /** The framework's own request, for callbacks. */
  readonly request: Incoming;
  /** The method after any override so far, and the one on the wire. */
  readonly method: string;
  readonly wireMethod: string;
  /** The path and query, mount prefix included. */
  target(): string;
  route(): Route;
  host(): string | undefined;
  isTls(): boolean;
  /** Whether the framework is set to believe X-Forwarded-Host. */
  trustsProxy(): boolean;
  /** Whether the framework itself says not to check this request. */
  isExempt(): boolean;
  /** What a body parser left, or a promise of it. */
  parsedBody(): unknown;
  isBodyRead(): boolean;
  /** Feeds the unread body to a reader, then puts every byte back for the app. */
  peekBody(reader: BodyReader): PeekEnd | Promise<PeekEnd>;
  /** A parser for a kind of body that only this framework sends. */
  fieldParser?(contentType: string, sink: FieldSink): FieldParser | undefined;

  /** The pending changes to the response, which every guard on this request shares. */
  reply(): Reply;
  headersSent(): boolean;
  varyBySite(): void;

  /** Hides the cookies and the sessions from the handler. `named` is the one that the store was told of. */
  nullSession(named: unknown): void;
  /** Replaces the session; false if there is none to replace. */
  resetSession(named: unknown): Promise<boolean>;
  /** Runs the callback, and says whether it answered. */
  answer<Failure>(callback: Responder<Failure, Incoming>, error: Failure): Promise<boolean>;
}
