// Inputs meant to make a parser slow or large. Each shape is a start, and a part that is repeated after it.
const FORM = '<form method=post action="/a">';
const FIELD = '<input name="authenticity_token" value="OLD">';
const PART = '--edge\r\nContent-Disposition: form-data; name="a"';

export const PAGES = {
  "unclosed divs": ["", "<div>"],
  "nested svg": ["", "<svg>"],
  "nested forms": ["", FORM],
  "whole forms": ["", `${FORM}${FIELD}</form>`],
  "fields in one form": [FORM, FIELD],
  "buttons with ids": [FORM + FIELD, '<button form="f" formaction="/b">'],
  "an unclosed comment": [`${FORM}${FIELD}<!--`, "-- "],
  "an unclosed script": ["<script>", "<!--<script>"],
  "an unclosed value": ['<input name="authenticity_token" value="', "&amp;"],
  "endless attributes": ["<input ", "a=b "],
  "stray brackets": ["", "<"],
};

export const BODIES = {
  "one long field": ["application/x-www-form-urlencoded", "a=", "%41"],
  "many fields": ["application/x-www-form-urlencoded", "", "a=1&"],
  "many methods": ["application/x-www-form-urlencoded", "", "_method=put&"],
  "many parts": ["multipart/form-data; boundary=edge", "", `${PART}\r\n\r\n1\r\n`],
  "near boundaries": ["multipart/form-data; boundary=edge", `${PART}\r\n\r\n`, "\r\n--edg"],
  "endless part headers": ["multipart/form-data; boundary=edge", PART, "\r\nA: b"],
  "nested JSON": ["application/json", "", "["],
};

/** A shape as a stream of about `size` bytes, in chunks of about 16 KB. */
export function streamOf([start, part], size) {
  const chunk = Buffer.from(part.repeat(Math.ceil(16_384 / part.length)));
  function* chunks() {
    yield Buffer.from(start);
    for (let sent = 0; sent < size; sent += chunk.length) yield chunk;
  }
  return ReadableStream.from(chunks());
}

export const textOf = ([start, part], size) => start + part.repeat(size / part.length);
