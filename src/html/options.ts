import { BOOLEAN, checkOptions, type Rule } from "../options/checks.js";

export function checkHtmlOptions(caller: string, options: unknown, more?: Record<string, Rule>): void {
  checkOptions(caller, options, { addField: BOOLEAN, ...more });
}
