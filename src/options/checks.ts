// Start-up checks, shared by every function that takes options.

/** What an option must be: a test, and words that finish "must be …". */
export type Rule = readonly [isValid: (value: unknown) => boolean, expected: string];

export const isFunction = (value: unknown): value is (...values: unknown[]) => unknown =>
  typeof value === "function";
export const isText = (value: unknown): value is string => typeof value === "string" && value !== "";
export const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) > 0;
export const isName = (value: unknown): boolean => isText(value) && /^[\w!#$%&'*+.^`|~-]+$/.test(value);

export const BOOLEAN: Rule = [(value) => typeof value === "boolean", "true or false"];
export const FUNCTION: Rule = [isFunction, "a function"];
export const TEXT: Rule = [isText, "a non-empty string"];

export function oneOf(...allowed: unknown[]): Rule {
  return [
    (value) => allowed.includes(value),
    `one of ${allowed.map((value) => JSON.stringify(value)).join(", ")}`,
  ];
}

export function listOf(isItem: (value: unknown) => boolean, expected: string, least = 0): Rule {
  return [(value) => toList(value).length >= least && toList(value).every(isItem), expected];
}

export function toList<Item>(value: Item | readonly Item[]): readonly Item[] {
  return Array.isArray(value) ? value : [value as Item];
}

export function misconfigured(message: string): TypeError {
  return new TypeError(`unforged: ${message}`);
}

/** Throws on an unknown key or a bad value. Values stay out of the message, as some are keys. */
export function checkOptions(
  caller: string,
  options: unknown,
  rules: Record<string, Rule>,
  required: string[] = [],
): void {
  if (Object.prototype.toString.call(options) !== "[object Object]") {
    throw misconfigured(`${caller}() takes an object of options.`);
  }
  const given = options as Record<string, unknown>;
  for (const name of [...Object.keys(given), ...required]) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule)
      throw misconfigured(`${caller}() has no option "${name}". Use: ${Object.keys(rules).join(", ")}.`);
    if ((given[name] !== undefined || required.includes(name)) && !rule[0](given[name])) {
      throw misconfigured(`${caller}() option "${name}" must be ${rule[1]}.`);
    }
  }
}
