import { isStale, needsToken, type Tokens } from "./tokens.js";

type Body = Document | XMLHttpRequestBodyInit | null | undefined;
type Opening = [
  method: string,
  url: string | URL,
  isAsync?: boolean,
  user?: string | null,
  password?: string | null,
];

export function watchXhr(tokens: Tokens, header: string): void {
  globalThis.XMLHttpRequest = class extends XMLHttpRequest {
    /** The call under way, if it needs a token. Its headers wait here, so that it can be sent twice. */
    #call:
      | {
          opening: Opening;
          url: string;
          headers: Array<[string, string]>;
          body?: Body;
          mayRetry?: boolean;
          isRetrying?: boolean;
        }
      | undefined;

    constructor() {
      super();
      // Added before the page's own listeners, which must not hear of an attempt that will be repeated.
      for (const type of ["readystatechange", "progress", "load", "loadend"])
        this.addEventListener(type, (event) => this.#listen(event));
    }

    override open(...opening: Opening): void {
      this.#call = undefined;
      super.open(...(opening as [string, string]));
      const [method, url] = opening;
      if (needsToken(method, url))
        this.#call = { opening, url: new Request(url).url.split("#")[0] as string, headers: [] };
    }

    override setRequestHeader(name: string, value: string): void {
      if (this.#call) this.#call.headers.push([name, value]);
      else super.setRequestHeader(name, value);
    }

    override abort(): void {
      this.#call = undefined;
      super.abort();
    }

    override send(body?: Body): void {
      const call = this.#call;
      if (!call) {
        super.send(body);
        return;
      }
      call.body = body;
      call.mayRetry = tokens.canRefresh && call.opening[2] !== false;
      if (call.mayRetry && !tokens.now())
        tokens.get().then((token) => this.#call === call && this.#go(token));
      else this.#go(tokens.now());
    }

    #go(token: string | undefined): void {
      for (const [name, value] of this.#call?.headers ?? []) {
        if (!token || name.toLowerCase() !== header.toLowerCase()) super.setRequestHeader(name, value);
      }
      if (token) super.setRequestHeader(header, token);
      super.send(this.#call?.body);
    }

    #listen(event: Event): void {
      const call = this.#call;
      if (
        call?.mayRetry &&
        this.responseURL === call.url &&
        isStale(this.status, this.getResponseHeader("x-csrf-refusal"))
      ) {
        call.mayRetry = false;
        call.isRetrying = true;
        tokens.get(true).then((token) => {
          if (this.#call !== call) return;
          super.open(...(call.opening as [string, string]));
          call.isRetrying = false;
          this.#go(token);
        });
      }
      if (call?.isRetrying) event.stopImmediatePropagation();
    }
  };
}
