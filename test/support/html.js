import { Parser } from "parse5";
import { refreshTokens } from "unforged/html";

export const PAGE_URL = "https://app.test/a/page";

/** A helper whose tokens say what they are for, so that two renderings can be compared. */
export const tellingCsrf = {
  param: "authenticity_token",
  token(form) {
    if (!form) return "TOKEN_global_";
    const base =
      form.action && URL.canParse(form.base ?? "", PAGE_URL) ? new URL(form.base ?? "", PAGE_URL) : PAGE_URL;
    const url = URL.canParse(form.action, base) && new URL(form.action, base);
    return url.origin === "https://app.test" ? `TOKEN_${url.pathname}_${form.method ?? "post"}_` : "";
  },
};

export async function streamed(chunks, csrf = tellingCsrf, options = undefined) {
  const source = ReadableStream.from(chunks);
  return Buffer.from(await new Response(source.pipeThrough(refreshTokens(csrf, options))).arrayBuffer());
}

export function cut(bytes, sizes) {
  const chunks = [];
  for (let at = 0, i = 0; at < bytes.length; at += sizes[i++ % sizes.length])
    chunks.push(bytes.subarray(at, at + sizes[i % sizes.length]));
  return chunks;
}

export const attribute = (element, name) => element.attrs.find((each) => each.name === name)?.value;

/** The page as parse5 reads it: its HTML elements, each control with the form that owns it, and all its text. */
export function readAsBrowser(html, scriptingEnabled) {
  const pointerAt = new Map();
  class Recording extends Parser {
    _attachElementToTree(element, ...rest) {
      if (this.openElements.tmplCount === 0) pointerAt.set(element, this.formElement);
      super._attachElementToTree(element, ...rest);
    }
  }
  const elements = [];
  const texts = [];
  (function walk(node, form, isInert) {
    texts.push(node.value ?? node.data ?? "");
    const isHtml = node.namespaceURI?.endsWith("xhtml");
    if (node.tagName)
      elements.push(Object.assign(node, { owner: pointerAt.get(node) ?? form, isInert, isHtml }));
    const inner = isHtml && node.tagName === "form" ? node : form;
    const isPlainNoscript = node.tagName === "noscript" && isHtml && scriptingEnabled;
    for (const child of isPlainNoscript ? [] : (node.childNodes ?? [])) walk(child, inner, isInert);
    if (node.content) walk(node.content, undefined, true);
  })(Recording.parse(html, { scriptingEnabled }));
  return { elements, text: texts.join("") };
}
