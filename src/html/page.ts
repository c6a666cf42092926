import { misconfigured, TEXT } from "../options/checks.js";
import { asText, concat, decodeUtf8, fromBase64, rejectUtf16, toBase64, toUtf8 } from "./bytes.js";
import { type Edit, findForms } from "./forms.js";
import { checkHtmlOptions } from "./options.js";
import { fillSlot, type Slot } from "./slots.js";
import { readTags } from "./tags.js";
import type { CompileOptions, Page } from "./types.js";

/** Stored in users' caches: a change needs a new number, and the old one must still load. */
const FORMAT = 1;

interface Stored {
  unforged: number;
  param: string;
  encoding: "text" | "base64";
  /** One more than there are slots: a slot goes between each two. */
  pieces: string[];
  slots: Slot[];
}

/**
 * Parses a page or fragment once, and drops its tokens. Rendering then only joins pieces.
 * @example const page = compilePage(html); res.send(page.render(req.csrf));
 */
export function compilePage(html: string, options?: CompileOptions): Page<string>;
export function compilePage(html: Uint8Array, options?: CompileOptions): Page<Uint8Array<ArrayBuffer>>;
export function compilePage(html: string | Uint8Array, options: CompileOptions = {}): Page {
  checkHtmlOptions("compilePage", options, { param: TEXT });
  const isText = typeof html === "string";
  if (!isText && !(html instanceof Uint8Array))
    throw misconfigured("compilePage() takes a string or bytes. For a stored page, use loadPage().");
  const { param = "authenticity_token", addField = false } = options;
  const text = isText ? html : asText(html);
  rejectUtf16(text.slice(0, 2));

  const edits: Edit[] = [];
  const decode = isText ? (address: string) => address : decodeUtf8;
  const reader = readTags(
    findForms(param, addField, { edit: (edit) => edits.push(edit), decode, reach() {}, divert() {} }),
  );
  reader.write(text);
  reader.end();

  const ranges = [...edits, undefined].map((edit, i) => [edits[i - 1]?.end ?? 0, edit?.start] as const);
  // Bytes are copied, so that the page keeps no view of the old tokens.
  const pieces = ranges.map((range) =>
    isText ? html.slice(...range) : new Uint8Array(html.subarray(...range)),
  );
  return pageOf(
    param,
    pieces,
    edits.map((edit) => edit.slot(false)),
  );
}

/**
 * Takes back a compiled page that went through JSON.
 * @example loadPage(JSON.parse(await redis.get(key))).render(req.csrf);
 */
export function loadPage(data: unknown): Page {
  const { unforged, param, encoding, pieces, slots } = (data ?? {}) as Stored;
  if (
    unforged !== FORMAT ||
    !Array.isArray(pieces) ||
    !Array.isArray(slots) ||
    pieces.length !== slots.length + 1
  ) {
    throw misconfigured(
      `loadPage() takes a compiled page of format ${FORMAT}, parsed from its JSON. Compile the page again.`,
    );
  }
  return pageOf(param, encoding === "base64" ? pieces.map(fromBase64) : pieces, slots);
}

function pageOf(param: string, pieces: Array<string | Uint8Array>, slots: Slot[]): Page {
  const isText = typeof pieces[0] === "string";
  return {
    render(csrf) {
      // Otherwise the fields would still hold the tokens of the visitor who filled the cache.
      if (csrf.param !== param)
        throw misconfigured(`compile this page with { param: "${csrf.param}" }, as the guard uses.`);
      const fills = slots.map((slot) => fillSlot(slot, csrf));
      if (isText) return fills.reduce((html, fill, i) => html + fill + pieces[i + 1], pieces[0] as string);
      return concat((pieces as Uint8Array[]).flatMap((piece, i) => [piece, toUtf8(fills[i] ?? "")]));
    },
    toJSON: (): Stored => ({
      unforged: FORMAT,
      param,
      encoding: isText ? "text" : "base64",
      pieces: pieces.map((piece) => (typeof piece === "string" ? piece : toBase64(piece))),
      slots,
    }),
  };
}
