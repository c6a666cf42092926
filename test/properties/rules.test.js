import fc from "fast-check";
import { compileRule } from "unforged/access";
import { expect, test } from "vitest";
import { holds } from "../support/property.js";

// Each role's column of a 16-row truth table, as bits. An expression's column then follows by bitwise arithmetic.
const COLUMNS = { admin: 0xaaaa, "org:édit.*": 0xcccc, constructor: 0xf0f0, true: 0xff00 };
const NAMES = Object.keys(COLUMNS);
const space = fc.constantFrom("", " ", "\t", "\r\n", "\u00a0");
const within = (part, strength) => (part.strength < strength ? `(${part.text})` : part.text);
const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 5 },
    fc
      .tuple(fc.constantFrom(...NAMES), space)
      .map(([name, gap]) => ({ text: gap + name + gap, column: COLUMNS[name], strength: 3 })),
    tie("expression").map((a) => ({ text: `!${within(a, 3)}`, column: ~a.column & 0xffff, strength: 3 })),
    tie("expression").map((a) => ({ ...a, text: within(a, 4), strength: 3 })),
    fc.tuple(tie("expression"), tie("expression")).map(([a, b]) => ({
      text: `${within(a, 2)}&&${within(b, 2)}`,
      column: a.column & b.column,
      strength: 2,
    })),
    fc
      .tuple(tie("expression"), tie("expression"))
      .map(([a, b]) => ({ text: `${a.text}||${b.text}`, column: a.column | b.column, strength: 1 })),
  ),
}));

test("rules agree with their truth tables", () =>
  holds([expression], ({ text, column }) => {
    const rule = compileRule(text);
    let found = 0;
    for (let row = 0; row < 16; row++)
      found |= rule(NAMES.filter((name) => (COLUMNS[name] >> row) & 1)) << row;
    expect(found).toBe(column);
  }));

test("any text compiles, or throws a SyntaxError with a column", () =>
  holds(
    [
      fc.string({
        unit: fc.constantFrom("a", "!", "&", "&&", "|", "||", "(", ")", " ", "\n", "\0", "\ud800"),
        maxLength: 30,
      }),
    ],
    (text) => {
      let result;
      try {
        result = typeof compileRule(text)(["a"]);
      } catch (error) {
        result = String(error);
      }
      expect(result).toMatch(/^boolean$|^SyntaxError: .*column \d+/);
    },
  ));
