import { randomUUID } from "node:crypto";
import { chmodSync, mkdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Change } from "./source-file.js";

/** Writes every file beside its target before any is replaced, so that a failure leaves no half-written source. */
export function writeChanges(changes: Change[]): void {
  const staged = changes.map((change) => {
    const target = change.before === undefined ? change.path : realpathSync(change.path);
    return { ...change, target, temporary: `${target}.${randomUUID()}.tmp` };
  });
  try {
    for (const { target, temporary, before, after, encoding } of staged) {
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(temporary, after, { encoding, flush: true });
      if (before !== undefined) chmodSync(temporary, statSync(target).mode);
    }
    for (const { target, temporary } of staged) renameSync(temporary, target);
  } finally {
    for (const { temporary } of staged) rmSync(temporary, { force: true });
  }
}
