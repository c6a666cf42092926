// The little of Next.js that getCsrf() uses, so that building unforged does not need it installed.
declare module "next/headers.js" {
  export function headers(): Promise<Headers>;
  export function cookies(): Promise<{
    get(name: string): { value: string } | undefined;
    set(cookie: object): unknown;
  }>;
}
