import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort, tlsOptions } from "./net.js";
import { findProgram, startProcess } from "./programs.js";
import { writeFiles } from "./samples.js";

export const NGINX = findProgram("nginx");

/** Runs nginx with TLS and HTTP/2 on loopback, before the given ports. `location` and `http` add directives. */
export async function startNginx(ports, location = "", http = "") {
  const port = await freePort();
  const { key, cert } = await tlsOptions();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  const config = `
    daemon off; master_process off; pid nginx.pid; error_log stderr crit; events {}
    http {
      access_log off; client_max_body_size 0; ${temporary.join(" ")} ${http}
      upstream app { ${ports.map((each) => `server 127.0.0.1:${each} max_fails=0;`).join(" ")} }
      server {
        listen 127.0.0.1:${port} ssl http2; ssl_certificate cert.pem; ssl_certificate_key key.pem;
        location / { proxy_pass http://app; proxy_http_version 1.1; ${location} }
      }
    }`;
  const folder = writeFiles(mkdtempSync(join(tmpdir(), "nginx-")), {
    "nginx.conf": config,
    "key.pem": key,
    "cert.pem": cert,
  });
  chmodSync(folder, 0o755);
  const nginx = await startProcess(NGINX, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { port });
  return {
    port,
    protocol: "https",
    close: () => nginx.close().then(() => rmSync(folder, { recursive: true })),
  };
}
