import type { Roles } from "./types.js";

type Test = (roles: ReadonlySet<string>) => boolean;

const LONGEST = 4096;
const DEEPEST = 32;
// Every character but whitespace falls into one of these, so the parser always advances.
const TOKEN = /&&|\|\||[!()&|]|[^\s!()&|]+/g;

/**
 * Parses a rule of role names, `!`, `&&`, `||` and parentheses. A bad rule throws, pointing at the column.
 * @example compileRule("admin || (moderator && !suspended)")(["moderator"]); // true
 */
export function compileRule(text: string): (roles: Roles) => boolean {
  if (typeof text !== "string") throw new TypeError('unforged: a rule is a string, like "admin || editor".');
  if (text.length > LONGEST) throw badRule(text, LONGEST, `a rule can be ${LONGEST} characters at most`);
  const tokens = [...text.matchAll(TOKEN)];
  let next = 0;

  const fail = (problem: string): SyntaxError => badRule(text, tokens[next]?.index ?? text.length, problem);

  function take(token: string): boolean {
    if (tokens[next]?.[0] !== token) return false;
    next++;
    return true;
  }

  function anyOf(depth: number): Test {
    const tests = [allOf(depth)];
    while (take("||")) tests.push(allOf(depth));
    return (roles) => tests.some((test) => test(roles));
  }

  function allOf(depth: number): Test {
    const tests = [operand(depth)];
    while (take("&&")) tests.push(operand(depth));
    return (roles) => tests.every((test) => test(roles));
  }

  function operand(depth: number): Test {
    const token = tokens[next]?.[0];
    if (token === undefined || /^[&|)]/.test(token)) throw fail('expected a role, "!" or "("');
    if (depth === DEEPEST && /^[!(]/.test(token)) throw fail(`"!" and "(" can nest ${DEEPEST} deep at most`);
    next++;
    if (token !== "!" && token !== "(") return (roles) => roles.has(token);
    const inner = token === "!" ? operand(depth + 1) : anyOf(depth + 1);
    if (token === "!") return (roles) => !inner(roles);
    if (!take(")")) throw fail('expected "&&", "||" or ")"');
    return inner;
  }

  const test = anyOf(0);
  if (next < tokens.length) throw fail('expected "&&", "||" or the end');
  return (roles) => test(roleSet(roles));
}

/** Throws on anything but names: a list of role objects would satisfy `!suspended`. */
export function roleSet(roles: Roles): ReadonlySet<string> {
  const names: unknown[] = typeof roles === "string" ? [roles] : [...roles];
  if (names.some((name) => typeof name !== "string")) throw new TypeError("unforged: roles must be strings.");
  return new Set(names as string[]);
}

function badRule(text: string, at: number, problem: string): SyntaxError {
  const lines = text.slice(0, at).split("\n");
  const before = lines.at(-1) as string;
  const place = `${lines.length > 1 ? `line ${lines.length}, ` : ""}column ${before.length + 1}`;
  const lead = before.slice(-40);
  const excerpt = (lead + text.slice(at, at + 40).split("\n", 1)[0]).replace(/\s/g, " ");
  return new SyntaxError(
    `unforged: bad rule at ${place}: ${problem}.\n  ${excerpt}\n  ${" ".repeat(lead.length)}^`,
  );
}
