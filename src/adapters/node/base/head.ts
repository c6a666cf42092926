import type { OutgoingHttpHeader, ServerResponse } from "node:http";
import type { Head } from "../../../guard/response/reply.js";

const SENDERS = ["writeHead", "flushHeaders", "write", "end"] as const;
export type Sender = (typeof SENDERS)[number];
type Senders = Record<Sender, (...values: unknown[]) => unknown>;

/** Routes each call that can send the headers through `send`. Gives the functions that it replaced. */
export function wrapSenders(
  res: ServerResponse,
  send: (name: Sender, values: unknown[]) => unknown,
): Senders {
  const senders = res as unknown as Senders;
  const original = {} as Senders;
  for (const name of SENDERS) {
    original[name] = senders[name];
    senders[name] = (...values) => send(name, values);
  }
  return original;
}

/** Node's outgoing headers, as the guard sees headers. */
export function headOf(res: ServerResponse): Head {
  return {
    status: res.statusCode,
    get: (name) => res.getHeader(name)?.toString() ?? null,
    set: (name, value) => res.setHeader(name, value),
    append: (name, value) => res.setHeader(name, [res.getHeader(name) ?? [], value].flat().map(String)),
    delete: (name) => res.removeHeader(name),
  };
}

/** Moves the arguments of `writeHead` onto the response, where the guard can see and change them. */
export function adoptHead(res: ServerResponse, [status, ...rest]: unknown[]): void {
  res.statusCode = status as number;
  if (typeof rest[0] === "string") res.statusMessage = rest[0];
  const headers = rest.find((value) => typeof value === "object" && value !== null);
  if (!Array.isArray(headers)) {
    for (const [name, value] of Object.entries(headers ?? {})) {
      if (value !== undefined) res.setHeader(name, value as OutgoingHttpHeader);
    }
    return;
  }
  // A list, flat or of pairs, may repeat a name.
  const list: unknown[] = Array.isArray(headers[0]) ? headers.flat() : headers;
  for (let i = 0; i < list.length; i += 2) res.removeHeader(list[i] as string);
  for (let i = 0; i < list.length; i += 2) res.appendHeader(list[i] as string, list[i + 1] as string);
}

/** Drops whatever the app meant to send, and answers in plain text. */
export function replaceHead(res: ServerResponse, status: number): void {
  for (const name of res.getHeaderNames()) res.removeHeader(name);
  res.statusCode = status;
  // HTTP/2 has no status text, and warns if one is touched.
  if (res.req.httpVersionMajor === 1) res.statusMessage = "";
  res.setHeader("Cache-Control", "no-store");
}
