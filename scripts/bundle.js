import { appendFileSync, readdirSync, readFileSync } from "node:fs";
import { buildSync } from "esbuild";

/** Bundles one file, and appends the licence of each package that went into it. */
export function bundle(entry, outfile, options) {
  const { metafile } = buildSync({
    entryPoints: [entry],
    outfile,
    bundle: true,
    metafile: true,
    platform: "node",
    target: "es2022",
    ...options,
  });
  const used = Object.keys(metafile.outputs[outfile].inputs);
  for (const folder of new Set(
    used.flatMap((path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
  )) {
    const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    const name = folder.split("node_modules/").at(-1);
    appendFileSync(outfile, `\n/*! Includes ${name}:\n\n${readFileSync(`${folder}/${licence}`, "utf8")}*/\n`);
  }
}
