import base from "../../vitest.config.js";

// The tests that run the source in this process, and quickly.
export default {
  ...base,
  test: {
    ...base.test,
    include: [
      "test/unit/{access,decisions,express,frozen,guard,policy,start-up,stores,tokens,refresh-pages}.test.js",
      "test/properties/{requests,tokens}.test.js",
      "test/hosts/{express,fetch}.test.js",
    ],
  },
};
