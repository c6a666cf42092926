/** Routes enforce these, and views ask them which links to show. */
export const RULES = { read: "guest || user", edit: "user", remove: "admin" };
