// Rails' encrypted cookie: AES-256-GCM around an envelope that holds a purpose, an expiry and JSON.
import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, pbkdf2Sync, randomBytes } from "node:crypto";
import { BOOLEAN, checkOptions, misconfigured, oneOf, type Rule, TEXT } from "../options/checks.js";
import { parseJson, stringifyJson } from "./json.js";
import type { RailsKey, RailsOptions } from "./types.js";

export interface Contents {
  /** The cookie's value as JSON text, exactly as Rails wrote it. */
  json: string;
  expires?: Date | undefined;
}

export interface Vault {
  /** Both work on values without percent-encoding. */
  open(name: string, value: string): Contents | undefined;
  seal(name: string, contents: Contents): string;
}

const KEY_RULES: Record<keyof RailsKey, Rule> = { secretKeyBase: TEXT, digest: oneOf("sha256", "sha1") };
export const VAULT_RULES: Record<keyof RailsOptions, Rule> = {
  ...KEY_RULES,
  rotations: [Array.isArray, 'a list like [{ secretKeyBase, digest: "sha1" }]'],
  metadata: BOOLEAN,
};

// Ciphertext, a 12-byte IV and a full 16-byte tag.
const SEALED = /^([A-Za-z\d+/]+={0,2})--([A-Za-z\d+/]{16})--([A-Za-z\d+/]{21}[AQgw]==)$/;
const LONGEST = 65_536;

export function createVault(options: RailsOptions): Vault {
  const { rotations = [], metadata = true } = options;
  for (const rotation of rotations) checkOptions("rotations", rotation, KEY_RULES);
  const derive = ({
    secretKeyBase = options.secretKeyBase,
    digest = options.digest ?? "sha256",
  }: Partial<RailsKey>): Buffer =>
    pbkdf2Sync(secretKeyBase, "authenticated encrypted cookie", 1000, 32, digest);
  const current = derive(options);
  const keys = [current, ...rotations.map(derive)];

  return {
    open(name, value) {
      const parts =
        value.length <= LONGEST &&
        SEALED.exec(value)
          ?.slice(1)
          .map((part) => Buffer.from(part, "base64"));
      if (!parts) return undefined;
      for (const key of keys) {
        const plaintext = decrypt(key, ...(parts as [Buffer, Buffer, Buffer]));
        if (plaintext) return unwrap(name, plaintext);
      }
      return undefined;
    },
    seal(name, { json, expires }) {
      const envelope = {
        message: Buffer.from(json).toString("base64"),
        exp: expires ?? null,
        pur: metadata ? `cookie.${name}` : null,
      };
      const iv = randomBytes(12);
      const cipher = createCipheriv("aes-256-gcm", current, iv);
      const plaintext = metadata || expires ? JSON.stringify({ _rails: envelope }) : json;
      const ciphertext = Buffer.concat([cipher.update(plaintext), cipher.final()]);
      return [ciphertext, iv, cipher.getAuthTag()].map((part) => part.toString("base64")).join("--");
    },
  };
}

function decrypt(key: Buffer, ciphertext: Buffer, iv: Buffer, tag: Buffer): Buffer | undefined {
  const decipher = createDecipheriv("aes-256-gcm", key, iv, { authTagLength: 16 }).setAuthTag(tag);
  try {
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
  } catch {
    return undefined;
  }
}

function unwrap(name: string, plaintext: Buffer): Contents | undefined {
  const outer = jsonText(plaintext);
  if (outer === undefined) return undefined;
  const envelope = (
    parseJson(outer) as { _rails?: { message?: unknown; data?: unknown; exp?: string; pur?: unknown } } | null
  )?._rails;
  // Rails 5.2 wrote no envelope, and every later version still reads that under any name.
  if (!envelope) return { json: outer };
  if (envelope.pur && envelope.pur !== `cookie.${name}`) return undefined;
  const expires = envelope.exp ? new Date(envelope.exp) : undefined;
  // Put this way round, a date that cannot be read has expired.
  if (expires && !(expires.getTime() > Date.now())) return undefined;
  const json =
    typeof envelope.message === "string"
      ? jsonText(Buffer.from(envelope.message, "base64"))
      : stringifyJson(envelope.data);
  return json === undefined ? undefined : { json, expires };
}

function jsonText(bytes: Buffer): string | undefined {
  if (bytes[0] === 4 && bytes[1] === 8) {
    throw misconfigured(
      "this Rails cookie holds Marshal data, which is never read. In Rails, set config.action_dispatch.cookies_serializer = :json (or :hybrid, to convert).",
    );
  }
  try {
    JSON.parse(bytes.toString());
    return bytes.toString();
  } catch {
    return undefined;
  }
}
