import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const { exports } = JSON.parse(readFileSync(here("package.json"), "utf8"));

// Tests import the package by name and get its source. test/package/ checks the built files.
const entries = Object.entries(exports)
  .filter(([, files]) => files.import)
  .map(([path, files]) => ({
    find: new RegExp(`^unforged${path.slice(1)}$`),
    replacement: here(files.import.replace("dist/esm", "src").replace(/\.js$/, ".ts")),
  }));

export default defineConfig({
  resolve: { alias: [...entries, { find: "#crypto", replacement: here("src/tokens/crypto-node.ts") }] },
  test: {
    include: ["test/**/*.test.js"],
    exclude: ["**/node_modules/**", "test/runtimes/**"],
    // Vitest would leave one of two cores idle.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    testTimeout: 30_000,
    hookTimeout: 180_000,
  },
});
