export interface Finding {
  check: string;
  /** `unproved` is neither: the check could not be made without running a handler, or does not apply. */
  result: "ok" | "failed" | "unproved";
  detail: string;
  fix?: string;
}

export const ok = (check: string, detail: string): Finding => ({ check, result: "ok", detail });
export const unproved = (check: string, detail: string): Finding => ({ check, result: "unproved", detail });
export const failed = (check: string, detail: string, fix: string): Finding => ({
  check,
  result: "failed",
  detail,
  fix,
});

/** Makes a server's text fit for a terminal. */
export function printable(text: string): string {
  return text.slice(0, 120).replace(/[^ -~]/g, "?");
}
