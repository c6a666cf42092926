// The one import of htmlparser2. It is ESM only, so the CommonJS build bundles this file (Jest cannot load ESM).
export { Parser, Tokenizer } from "htmlparser2";
