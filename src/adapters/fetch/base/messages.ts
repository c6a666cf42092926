// The app may give every visitor the same Response, and a Request is partly immutable, so a change takes a copy.
import { PLAIN_TEXT } from "../../../guard/refusal/wording.js";
import type { Head } from "../../../guard/response/head.js";
import { isFunction } from "../../../options/checks.js";

/** A response's headers, as the guard sees headers. The first change goes to a copy, which is then `response`. */
export class ResponseHead implements Head {
  response: Response;
  #isOwn: boolean;

  constructor(response: Response, isOwn = false) {
    this.#isOwn = isOwn;
    this.response = response;
  }

  get status(): number {
    return this.response.status;
  }

  set status(status: number) {
    const { headers, body } = this.response;
    this.response = new Response(body, { status, headers: new Headers(headers) });
    this.#isOwn = true;
  }

  names(): string[] {
    return [...this.response.headers.keys()];
  }

  get(name: string): string | null {
    return this.response.headers.get(name);
  }

  set(name: string, value: string): void {
    this.#own().set(name, value);
  }

  append(name: string, value: string): void {
    this.#own().append(name, value);
  }

  delete(name: string): void {
    if (this.response.headers.has(name)) this.#own().delete(name);
  }

  #own(): Headers {
    if (!this.#isOwn) this.response = copyResponse(this.response);
    this.#isOwn = true;
    return this.response.headers;
  }
}

function copyResponse(response: Response): Response {
  // Headers first: Bun works out a file's type only while the body is untouched.
  const { headers, status } = response;
  // Some servers' own Response lets these have an empty body, which the real one refuses.
  if ([204, 205, 304].includes(status)) return new Response(null, { headers: new Headers(headers), status });
  // The response itself is the best model, as it carries workerd's `encodeBody`.
  const copy = new Response(response.body, response);
  // But a look-alike may share its headers with the model.
  return copy.headers === headers ? new Response(copy.body, { headers: new Headers(headers), status }) : copy;
}

export function copyRequest(request: Request, changes: RequestInit): Request {
  const init = { duplex: "half", ...changes };
  try {
    return new Request(request, init);
  } catch {
    // Some Node servers hand out a look-alike, which the real constructor cannot copy.
    const { url, method, headers, signal, body } = request;
    return new Request(url, { method, headers, signal, body, ...init });
  }
}

export function refusalResponse(
  error: Error & { status: number },
  headers?: Record<string, string>,
): Response {
  return new Response(error.message, { status: error.status, headers: { ...PLAIN_TEXT, ...headers } });
}

export function discard(response: Response): void {
  response?.body?.cancel?.().catch(() => {});
}

/** A request's URL is absolute and normal, so no parser is needed to find its path. */
export function targetOf({ url }: Request): string {
  return url.slice(url.indexOf("/", url.indexOf("//") + 2));
}

/** By shape, as some servers put their own class in place of the global Response. */
export function asResponse(value: unknown): Response | undefined {
  return isFunction((value as Response | undefined)?.headers?.get) ? (value as Response) : undefined;
}
