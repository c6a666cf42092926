export { fragmentCache } from "./fragments.js";
export { compilePage, loadPage } from "./page.js";
export { refreshTokens } from "./stream.js";
export type { CompileOptions, FragmentCache, HtmlOptions, Page } from "./types.js";
