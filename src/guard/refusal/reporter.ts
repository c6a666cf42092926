import type { ForgeryEvent, Options } from "../types.js";

export interface Reporter<Incoming> {
  /** At most ten lines a minute for each topic, so that one flood cannot hide another kind of trouble. */
  warn(topic: string, message: string): void;
  emit(event: ForgeryEvent, request: Incoming): void;
  /** Whether an event is worth making. */
  readonly hasListener: boolean;
}

const LINES = 10;
const WINDOW_MS = 60_000;

export function createReporter<Incoming>(
  logger: NonNullable<Options["logger"]>,
  onEvent: Options<Incoming>["onEvent"],
): Reporter<Incoming> {
  const windows = new Map<string, { start: number; count: number }>();

  function warn(topic: string, message: string): void {
    if (!logger) return;
    let window = windows.get(topic);
    let note = "";
    if (!window || Date.now() - window.start >= WINDOW_MS) {
      if (window && window.count > LINES) note = ` (${window.count - LINES} more were not logged)`;
      window = { start: Date.now(), count: 0 };
      windows.set(topic, window);
    }
    if (++window.count <= LINES) logger.warn(`unforged: ${message}${note}`);
  }

  async function emit(event: ForgeryEvent, request: Incoming): Promise<void> {
    try {
      await onEvent?.(event, request);
    } catch (error) {
      // A broken listener must not change a verdict.
      warn("onEvent", `onEvent failed: ${printable(String(error))}`);
    }
  }

  return { warn, emit, hasListener: onEvent !== undefined };
}

/** Makes a client's text fit for one log line. */
export function printable(text: string): string {
  return text.slice(0, 200).replace(/[^ -~]/g, "?");
}
