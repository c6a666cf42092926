// Other CSRF protection that an app has already.
import { specifiersIn } from "../../source/imports.js";
import { nameOf, nodesIn, placeOf, type SourceFile, Unsure } from "../../source/source-file.js";

const RIVAL = /(?:^|[/-])(?:csrf|csurf|xsrf)(?:$|[/-])/;

/** Throws if a file uses another CSRF package, as two guards would each want their own token. */
export function rejectRivals(sources: SourceFile[]): void {
  for (const file of sources) {
    const builtIn = nodesIn(file.program).find((node) => nameOf(node) === "enableCsrfProtection");
    if (builtIn) {
      throw new Unsure(
        `${placeOf(file, builtIn)} turns on NestJS's own check, which may be enough. To move from it: remove that call, and run this again.`,
      );
    }
    if (/["']nuxt-security["']/.test(file.text) && /\bcsrf:(?!\s*false)/.test(file.text)) {
      throw new Unsure(
        `${file.path} turns on nuxt-security's CSRF check. To move from it: remove its csrf setting, and run this again.`,
      );
    }
    const mentionsCsrf = (): boolean => nodesIn(file.program).some((node) => nameOf(node) === "csrf");
    const isRival = (name: string): boolean =>
      // lusca also sets security headers, and an app may use it for those alone.
      /^(?:koa-)?lusca$/.test(name)
        ? mentionsCsrf()
        : RIVAL.test(name) && !/^(?:[.~#$]|@\/|src\/|unforged|csurf$)/.test(name);
    const modules = nodesIn(file.program).filter(
      (node) => node.type === "StringLiteral" && node.value === "nuxt-csurf",
    );
    const found = [...specifiersIn(file), ...modules].find((node) => isRival(nameOf(node) ?? ""));
    if (!found) continue;
    throw new Unsure(
      `${placeOf(file, found)} uses ${nameOf(found)}, and two guards would each want their own token.\nTo move from it: remove its CSRF middleware, put csrf.field() where its token was in each form, and run this again. To keep the field's name, set param: "_csrf".`,
    );
  }
}
