import type { OutgoingHttpHeader, ServerResponse } from "node:http";
import type { Head } from "../../../guard/response/head.js";

/** Node's outgoing headers, together with those in a call to `writeHead` that is under way. */
export class NodeHead implements Head {
  /** The arguments to go on to `writeHead` with. */
  call: unknown[];
  readonly #res: ServerResponse;

  constructor(res: ServerResponse, call: unknown[] = []) {
    this.#res = res;
    this.call = call;
  }

  get status(): number {
    return (this.call[0] as number | undefined) ?? this.#res.statusCode;
  }

  set status(status: number) {
    this.adopt();
    this.call = [status];
    this.#res.statusCode = status;
    // HTTP/2 has no status text, and warns if one is touched.
    if (this.#res.req.httpVersionMajor === 1) this.#res.statusMessage = "";
  }

  names(): string[] {
    return this.adopt().getHeaderNames();
  }

  get(name: string): string | null {
    // Most responses are only looked at, and Node sends headers faster if they stay in the call.
    const headers = this.call[2] ?? this.call[1];
    if (Array.isArray(headers)) this.adopt();
    else if (typeof headers === "object") {
      for (const key in headers) {
        const value =
          key.length === name.length && key.toLowerCase() === name ? headers[key as never] : undefined;
        if (value !== undefined) return String(value);
      }
    }
    return this.#res.getHeader(name)?.toString() ?? null;
  }

  set(name: string, value: string): void {
    this.adopt().setHeader(name, value);
  }

  append(name: string, value: string): void {
    const res = this.adopt();
    const present = res.getHeader(name);
    res.setHeader(name, present === undefined ? [value] : [present, value].flat().map(String));
  }

  delete(name: string): void {
    this.adopt().removeHeader(name);
  }

  /** Moves the call's arguments onto the response, where they can be changed. */
  adopt(): ServerResponse {
    const res = this.#res;
    if (this.call.length < 2) return res;
    const [status, second, third] = this.call;
    this.call = [status];
    if (typeof second === "string") res.statusMessage = second;
    const headers = third ?? (typeof second === "string" ? undefined : second);
    if (Array.isArray(headers)) adoptList(res, Array.isArray(headers[0]) ? headers.flat() : headers);
    else {
      for (const [name, value] of Object.entries(headers ?? {})) {
        if (value !== undefined) res.setHeader(name, value as OutgoingHttpHeader);
      }
    }
    return res;
  }
}

/** Names and values alternate, and a name may repeat. */
function adoptList(res: ServerResponse, list: string[]): void {
  for (let i = 0; i < list.length; i += 2) res.removeHeader(list[i] as string);
  for (let i = 0; i < list.length; i += 2) res.appendHeader(list[i] as string, list[i + 1] as string);
}
