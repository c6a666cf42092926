import { encodePath } from "../../../policy/paths.js";

export type Params = Partial<Record<string, string>>;

/** `[name]`, `[[name]]` or `[...name]`, with or without `=matcher`; or an escaped character, `[x+2e]`. */
const PLACEHOLDER = /\[[xu]\+([\da-f]+)\]|\[{1,2}(?:\.{3})?([\w$-]+)(?:=[\w-]+)?\]{1,2}/gi;

/** The path that a file router's route stands for, given its parameters. */
export function filledIn(pattern: string, params: Params): string {
  return asPath(
    pattern.replace(PLACEHOLDER, (_all, code: string | undefined, name: string) =>
      code ? String.fromCodePoint(Number.parseInt(code, 16)) : (params[name] ?? ""),
    ),
  );
}

/** A parameter that is left out leaves its slash, and the others have been decoded. */
export function asPath(text: string): string {
  return encodePath(`/${text}`.replace(/\/+/g, "/"));
}
