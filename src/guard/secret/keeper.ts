import { synchronous } from "../../options/callbacks.js";
import type { Store, StoreContext } from "../../stores/store.js";
import { is32Bytes, toStandardBase64 } from "../../tokens/encoding.js";
import { generateSecret } from "../../tokens/index.js";
import type { Exchange } from "../exchange.js";
import type { Source } from "../request/source.js";
import type { Reply } from "../response/reply.js";
import type { Settings } from "../settings.js";

const UNDECLARED = "the store returned a promise. Declare it with async: true.";

/** One request's access to the visitor's secret. Nothing is read or made until it is needed. */
export class SecretKeeper<Incoming> {
  readonly #store: Store<Incoming>;
  readonly #isRack2: boolean;
  readonly #exchange: Exchange<Incoming>;
  readonly #source: Source<Incoming>;
  readonly #reply: Reply;
  readonly #context: StoreContext;
  #throwaway: string | undefined;

  constructor(
    { store, isRack2 }: Pick<Settings<Incoming>, "store" | "isRack2">,
    exchange: Exchange<Incoming>,
    source: Source<Incoming>,
  ) {
    this.#store = store;
    this.#isRack2 = isRack2;
    this.#exchange = exchange;
    this.#source = source;
    this.#reply = exchange.reply();
    this.#context = source.storeContext();
  }

  /** Reads an asynchronous store, so that everything after it can be synchronous. */
  async readAhead(): Promise<void> {
    const store = this.#store;
    // Now and not at the first write, as later middleware may keep its own copy of the response's methods.
    this.#reply.watch("hold");
    if (this.#reply.secrets.has(store)) return;
    this.#remember(await this.#inTime(store.read(this.#exchange.request, this.#context)));
  }

  /** The stored secret, if there is a valid one. */
  stored(): string | undefined {
    const store = this.#store;
    const { secrets } = this.#reply;
    if (!store.async && (store.volatile || !secrets.has(store))) {
      this.#remember(synchronous(store.read(this.#exchange.request, this.#context), UNDECLARED));
    }
    return secrets.get(store);
  }

  /** The secret to issue tokens from, made and stored if need be. */
  forIssuing(): string {
    const stored = this.#reply.dropsCookies ? undefined : this.stored();
    if (stored !== undefined) return stored;
    if (!this.#reply.storesNothing && !this.#source.mayLackCookies()) return this.#create();
    this.#throwaway ??= generateSecret();
    return this.#throwaway;
  }

  /** Says that a token is on its way out, so that no shared cache keeps it. */
  noteToken(): void {
    this.#reply.makePersonal();
  }

  /** Whether a secret is one that the visitor's next request will have. */
  isKept(secret: string): boolean {
    return secret !== this.#throwaway;
  }

  /** Replaces the secret. Gives the new one, unless there is nowhere to keep it. */
  reset(): string | undefined {
    if (this.#reply.storesNothing) return undefined;
    this.clear();
    try {
      return this.#create();
    } catch (error) {
      // At logout the session may be gone, and the secret with it.
      if ((error as { code?: unknown } | undefined)?.code === "ENOSESSION") return undefined;
      throw error;
    }
  }

  clear(): void {
    this.#change(() => this.#store.clear(this.#exchange.request, this.#context));
    this.#remember(undefined);
    this.#reply.endsSecret = true;
  }

  #create(): string {
    const secret = this.#isRack2 ? toStandardBase64(generateSecret()) : generateSecret();
    this.#change(() => this.#store.write(this.#exchange.request, secret, this.#context));
    this.#remember(secret);
    return secret;
  }

  #change(call: () => unknown): void {
    const reply = this.#reply;
    if (this.#exchange.headersSent()) {
      throw new Error(
        "unforged: too late to store a new secret. Call token() or reset() before the headers are sent.",
      );
    }
    if (this.#store.async) {
      reply.writes = reply.writes ? reply.writes.then(() => this.#inTime(call())) : this.#inTime(call());
      // The adapter meets the failure when it waits for the writes.
      reply.writes.catch(() => {});
    } else synchronous(call(), UNDECLARED);
    // A second guard's store may be another view of the same cookie.
    for (const other of reply.secrets.keys()) if (!other.async) reply.secrets.delete(other);
  }

  #remember(secret: unknown): void {
    this.#reply.secrets.set(this.#store, is32Bytes(secret) ? secret : undefined);
  }

  #inTime(work: unknown): Promise<unknown> {
    const { timeout = 5000 } = this.#store;
    let timer: ReturnType<typeof setTimeout>;
    const late = new Promise((_resolve, reject) => {
      timer = setTimeout(
        () => reject(new Error(`unforged: the store gave no answer in ${timeout} ms.`)),
        timeout,
      );
    });
    return Promise.race([work, late]).finally(() => clearTimeout(timer));
  }
}
