// Fetch requests and responses are partly immutable, so a change may take a copy.

import { PLAIN_TEXT } from "../../../guard/refusal/wording.js";
import type { Head } from "../../../guard/response/reply.js";

/** A response's headers, as the guard sees headers. It copies the response only if they prove immutable. */
export class ResponseHead implements Head {
  response: Response;

  constructor(response: Response) {
    this.response = response;
  }

  get status(): number {
    return this.response.status;
  }

  get(name: string): string | null {
    return this.response.headers.get(name);
  }

  set(name: string, value: string): void {
    this.#edit((headers) => headers.set(name, value));
  }

  append(name: string, value: string): void {
    this.#edit((headers) => headers.append(name, value));
  }

  delete(name: string): void {
    this.#edit((headers) => headers.delete(name));
  }

  #edit(change: (headers: Headers) => void): void {
    try {
      change(this.response.headers);
    } catch {
      this.response = copyResponse(this.response);
      change(this.response.headers);
    }
  }
}

export function copyResponse(response: Response): Response {
  // Headers first: Bun works out a file's type only while the body is untouched.
  const { headers, status, statusText } = response;
  return new Response(response.body, { headers: new Headers(headers), status, statusText });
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
  response.body?.cancel().catch(() => {});
}

/** A request's URL is absolute and normal, so no parser is needed to find its path. */
export function targetOf({ url }: Request): string {
  return url.slice(url.indexOf("/", url.indexOf("//") + 2));
}

/** By shape, as some servers put their own class in place of the global Response. */
export function asResponse(value: unknown): Response | undefined {
  return (value as Response | undefined)?.headers ? (value as Response) : undefined;
}
