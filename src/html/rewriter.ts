import type { Csrf } from "../guard/types.js";
import { asText, concat, decodeUtf8, rejectUtf16, toUtf8 } from "./bytes.js";
import { type Edit, findForms, WINDOW } from "./forms.js";
import { fillSlot } from "./slots.js";
import { readTags } from "./tags.js";
import type { HtmlOptions } from "./types.js";

/** Each call gives the bytes that are ready to leave. */
export interface Rewriter {
  write(chunk: Uint8Array): Uint8Array;
  end(): Uint8Array;
}

export function createRewriter(csrf: Csrf, { addField = false }: HtmlOptions): Rewriter {
  // Now, while a first visitor's cookie can still be set.
  csrf.token();

  // Bytes from `sent` to `received` wait in `held`, the first of them at `heldFrom`.
  let held = new Uint8Array(0);
  let heldFrom = 0;
  let sent = 0;
  let received = 0;
  let start = "";
  let edits: Edit[] = [];
  let next = 0;
  let output: Uint8Array[] = [];
  let hasLetTokenGo = false;

  function hold(chunk: Uint8Array): void {
    if (received - heldFrom + chunk.length > held.length) {
      const waiting = held.subarray(sent - heldFrom, received - heldFrom);
      held = new Uint8Array(2 * waiting.length + chunk.length);
      held.set(waiting);
      heldFrom = sent;
    }
    held.set(chunk, received - heldFrom);
    received += chunk.length;
  }

  function sendUpTo(position: number): void {
    if (position <= sent) return;
    output.push(held.subarray(sent - heldFrom, position - heldFrom));
    sent = position;
  }

  /** A form's token waits a window's length, as later markup can still send the form elsewhere. */
  function applyEdits(position: number, isEnd = false): void {
    for (let edit = edits[next]; edit; edit = edits[++next]) {
      const isEarly = !edit.isFinal && position > edit.start + WINDOW;
      if (!edit.isFinal && !isEarly && !isEnd) return;
      const slot = edit.slot(isEarly);
      const text = fillSlot(slot, csrf);
      hasLetTokenGo ||= isEarly && text !== slot.empty;
      sendUpTo(edit.start);
      output.push(toUtf8(text));
      sent = edit.end;
    }
  }

  function divert(action: string, base: string | undefined): void {
    if (hasLetTokenGo && !csrf.token({ action, base })) {
      throw new Error(
        "unforged: markup over 1 MiB after a form could send its token astray, so the page was cut off. Use compilePage().",
      );
    }
  }

  const reader = readTags(
    findForms(csrf.param, addField, {
      edit: (edit) => edits.push(edit),
      reach: applyEdits,
      divert,
      decode: decodeUtf8,
    }),
  );

  function takeOutput(): Uint8Array {
    if (next > edits.length / 2) [edits, next] = [edits.slice(next), 0];
    const parts = output;
    output = [];
    return concat(parts);
  }

  return {
    write(chunk) {
      if (!(chunk instanceof Uint8Array))
        throw new TypeError("unforged: refreshTokens() takes bytes. For a string, use compilePage().");
      const text = asText(chunk);
      if (start.length < 2) start = (start + text.slice(0, 2)).slice(0, 2);
      rejectUtf16(start);
      hold(chunk);
      reader.write(text);
      applyEdits(reader.position());
      // A tag that outgrows the window gets no token, so it need not wait.
      const settled = Math.max(reader.unsettledFrom(), reader.position() - WINDOW);
      sendUpTo(Math.min(edits[next]?.start ?? settled, settled));
      return takeOutput();
    },
    end() {
      reader.end();
      applyEdits(received, true);
      sendUpTo(received);
      return takeOutput();
    },
  };
}
