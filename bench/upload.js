import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { median } from "./race.js";
import { figure, table, target } from "./report.js";

const peakOf = (...settings) =>
  Number(execFileSync(process.execPath, [join(import.meta.dirname, "upload-server.js"), ...settings]));

for (const adapter of ["express", "fetch"]) {
  const peaks = { without: [], with: [] };
  for (let round = 0; round < 5; round++) {
    for (const [name, list] of Object.entries(peaks)) list.push(peakOf(adapter, name));
  }
  table(`Peak memory of a server on ${adapter}, without and with unforged, in a 1 GB upload`, peaks, "MB");
  const extra = median(peaks.with) - median(peaks.without);
  target(`${figure(extra)} MB more; target under 16`, extra < 16);
}
