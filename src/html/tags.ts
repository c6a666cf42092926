// Reads tags from HTML as it streams by. htmlparser2 tokenizes; this file covers where it strays from the standard.
import { Tokenizer } from "./htmlparser.js";

export interface Attribute {
  /** Undecoded, and cut off just past LONGEST_VALUE. */
  value: string;
  /** Where the value is. With no `=`, both are where the name ends. */
  start: number;
  end: number;
  quoting: "none" | "bare" | "quoted";
}

export interface Tag {
  name: string;
  start: number;
  nameEnd: number;
  end: number;
  isSelfClosing: boolean;
  attributes: Map<string, Attribute>;
}

export interface TagListener {
  /** The attributes to collect for a tag of this name, if any. */
  wants(name: string): ReadonlySet<string> | undefined;
  open(tag: Tag): void;
  close(name: string, end: number): void;
  /** Inside svg, math or select, only a full parser knows whether `<style>` and the like start raw text. */
  isRawTextUnsure(): boolean;
  /** Browsers could read the markup at this position in another way. */
  doubt(at: number): void;
}

export const LONGEST_VALUE = 8192;
/** Longer than any name or marker looked for. */
const CARRY = 16;
const RAW_TEXT = new Set([
  "script",
  "style",
  "title",
  "textarea",
  "xmp",
  "iframe",
  "noembed",
  "noframes",
  "plaintext",
]);
const MARKER =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the tokenizer's case folding takes these for "/" and "<"
  /<(?:!(?=--)|\/?script(?=[\t\n\f\r />])|\/noscript(?=[\t\n\f\r />])|!\[CDATA\[)|-->|\]\]>|[\x0f\x1c]/gi;
const NOT_SPACE = /[^\t\n\f\r /]/g;

export interface TagReader {
  write(text: string): void;
  end(): void;
  /** How far the text has been read. */
  position(): number;
  /** Where an unfinished tag with wanted attributes has its first, or else `position()`. */
  unsettledFrom(): number;
}

export function readTags(listener: TagListener): TagReader {
  // The latest text, with a little of what came before it; and positions in the whole document.
  let view = "";
  let viewStart = 0;
  let fed = 0;

  const tag: Tag = { name: "", start: 0, nameEnd: 0, end: 0, isSelfClosing: false, attributes: new Map() };
  let wanted: ReadonlySet<string> | undefined;
  let attribute: Attribute | undefined;
  let script: "none" | "plain" | "escaped" | "twice-escaped" = "none";
  /** An element that may or may not hold raw text. It is safe only if it holds no markup. */
  let unsure: string | undefined;
  let isRightAfterSvg = false;
  let isInNoscript = false;
  let noscriptEnd: number | undefined;
  let cdata: { start: number; end: number } | undefined;
  let endTagRest: number | undefined;

  const slice = (start: number, end: number): string => view.slice(start - viewStart, end - viewStart);
  const nameAt = (start: number, end: number): string =>
    end - start > CARRY ? "" : slice(start, end).toLowerCase();

  /** Called for all markup: some is only markup under one of two readings. */
  function meet(start: number, at: number, closes?: string): void {
    checkEndTag(at);
    const isInCdata = cdata !== undefined && start > cdata.start && start < cdata.end;
    const missesNoscriptEnd = noscriptEnd !== undefined && start !== noscriptEnd;
    const isInUnsure = unsure !== undefined && closes !== unsure && start !== cdata?.start;
    if (isInCdata || missesNoscriptEnd || isInUnsure) listener.doubt(at);
  }

  /** The tokenizer ends an end tag at its first ">", even within quotes. */
  function checkEndTag(upTo: number): void {
    if (endTagRest === undefined) return;
    NOT_SPACE.lastIndex = Math.max(endTagRest - viewStart, 0);
    const next = NOT_SPACE.exec(view);
    if (!next || next.index + viewStart >= upTo) return;
    endTagRest = undefined;
    if (next[0] !== ">") listener.doubt(next.index + viewStart);
  }

  function endOpenTag(index: number, isSelfClosing: boolean): void {
    const { name, start } = tag;
    meet(start, index);
    if (RAW_TEXT.has(name)) {
      // Drawing tools write `<svg><title/>`, and right after `<svg>` there is no other reading.
      const isSurelyEmpty = isSelfClosing && isRightAfterSvg;
      if (listener.isRawTextUnsure()) unsure = isSurelyEmpty ? undefined : name;
      else if (name === "script") script = "plain";
    }
    isRightAfterSvg = name === "svg" && !isSelfClosing && !listener.isRawTextUnsure();
    isInNoscript ||= name === "noscript";
    tag.end = index + 1;
    tag.isSelfClosing = isSelfClosing;
    if (wanted) listener.open(tag);
    wanted = undefined;
  }

  const ignore = (): void => {};
  const tokenizer = new Tokenizer(
    { decodeEntities: false },
    {
      isInForeignContext: () => listener.isRawTextUnsure(),
      onopentagname(start, end) {
        tag.name = nameAt(start, end);
        tag.start = start - 1;
        tag.nameEnd = end;
        wanted = listener.wants(tag.name);
        if (wanted) tag.attributes.clear();
      },
      onattribname(start, end) {
        const name = wanted && nameAt(start, end);
        // Of two attributes with one name, the first counts.
        attribute =
          name && wanted?.has(name) && !tag.attributes.has(name)
            ? { value: "", start: end, end, quoting: "none" }
            : undefined;
        if (attribute) tag.attributes.set(name as string, attribute);
      },
      onattribdata(start, end) {
        if (!attribute) return;
        if (attribute.quoting === "none") attribute.start = start;
        attribute.quoting = "bare";
        attribute.end = end;
        attribute.value += slice(start, Math.min(end, start + LONGEST_VALUE + 1 - attribute.value.length));
      },
      onattribend(quote) {
        if (attribute && quote > 1) attribute.quoting = "quoted";
      },
      onopentagend: (index) => endOpenTag(index, false),
      onselfclosingtag: (index) => endOpenTag(index, true),
      onclosetag(start, end) {
        const name = nameAt(start, end);
        meet(start - 2, end, name);
        if (view.charCodeAt(end - viewStart) !== 62) endTagRest = end;
        if (name === "noscript") isInNoscript = false;
        unsure = noscriptEnd = undefined;
        script = "none";
        isRightAfterSvg = false;
        listener.close(name, end);
      },
      oncomment: (start, end) => meet(start - 2, end),
      ondeclaration: (start, end) => meet(start - 2, end),
      oncdata: ignore,
      onattribentity: ignore,
      onprocessinginstruction: ignore,
      ontext: ignore,
      ontextentity: ignore,
      onend: ignore,
    },
  );

  function feedUpTo(position: number): void {
    if (position > fed) tokenizer.write(slice(fed, position));
    fed = Math.max(fed, position);
  }

  /** Follows a marker's effect, and says whether the tokenizer must not see it. */
  function hides(marker: string, at: number): boolean {
    if (marker.length === 1) return true;
    if (marker === "<![cdata[") {
      // In HTML this starts a comment that ends at ">", which is how the tokenizer reads it once changed.
      if (listener.isRawTextUnsure() && cdata?.end !== Number.POSITIVE_INFINITY)
        cdata = { start: at, end: Number.POSITIVE_INFINITY };
      return true;
    }
    if (marker === "]]>" && cdata) cdata.end = Math.min(cdata.end, at);
    // With scripting on, the element ends here, even in the middle of a tag or comment.
    if (marker === "</noscript" && isInNoscript) noscriptEnd ??= at;
    if (script === "none") return false;
    // After `<!--` and `<script`, the next `</script` does not end the script.
    if (marker === "-->") script = "plain";
    else if (marker === "<!" && script === "plain") script = "escaped";
    else if (marker === "<script" && script === "escaped") script = "twice-escaped";
    else if (marker === "</script" && script === "twice-escaped") {
      script = "escaped";
      return true;
    }
    return false;
  }

  /** Feeds up to `limit`, stopping at each marker so that it is judged in the right state. */
  function feed(limit: number): void {
    for (MARKER.lastIndex = fed - viewStart; ; ) {
      const found = MARKER.exec(view);
      if (!found || found.index + viewStart >= limit) break;
      const at = found.index + viewStart;
      const marker = found[0];
      feedUpTo(at);
      if (hides(marker.toLowerCase(), at)) {
        tokenizer.write(`${marker.slice(0, -1)}_`);
        fed += marker.length;
      } else feedUpTo(at + marker.length);
      MARKER.lastIndex = fed - viewStart;
    }
    feedUpTo(limit);
    checkEndTag(fed);
  }

  return {
    write(text) {
      const keepFrom = Math.max(viewStart, fed - CARRY);
      view = view.slice(keepFrom - viewStart) + text;
      viewStart = keepFrom;
      // The tail waits, as it may be the start of a marker.
      feed(viewStart + view.length - CARRY);
    },
    end() {
      feed(viewStart + view.length);
      tokenizer.end();
      if (noscriptEnd !== undefined || unsure !== undefined) listener.doubt(fed);
    },
    position: () => fed,
    unsettledFrom: () => (wanted ? tag.nameEnd : fed),
  };
}
