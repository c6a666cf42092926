import { freePort } from "../support/net.js";
import { ROOT, startProcess } from "../support/programs.js";
import { writeFiles } from "../support/samples.js";
import { inModules, runNode } from "./support.js";

const NEXT = inModules("next/dist/bin/next");
const env = { NEXT_TELEMETRY_DISABLED: "1", NODE_ENV: "production" };
export const LAYOUT = {
  "app/layout.jsx": "export default ({ children }) => <html><body>{children}</body></html>;",
};

/** Builds a Next.js app, and gives a function that starts it. */
export async function buildNext(cwd) {
  // unforged is a link to the repository, which the bundler must be allowed to follow.
  writeFiles(cwd, { "next.config.mjs": `export default { turbopack: { root: ${JSON.stringify(ROOT)} } };` });
  await runNode(cwd, [NEXT, "build"], env);
  return async () => {
    const port = await freePort();
    return startProcess(process.execPath, [NEXT, "start", "-H", "127.0.0.1", "-p", port], { cwd, port, env });
  };
}
