import root from "../../vitest.config.js";

export default {
  ...root,
  test: {
    ...root.test,
    include: ["test/runtimes/*.test.js"],
    exclude: [],
    maxWorkers: 1,
    hookTimeout: 600_000,
  },
};
