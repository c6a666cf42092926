import { randomBytes, scryptSync, timingSafeEqual } from "node:crypto";
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import sqlite from "node-sqlite3-wasm";

export const PASSWORD = "propeller";
export const USERS = { amelia: ["user", "admin"], bessie: ["user"] };

const SCHEMA = `
  CREATE TABLE planes (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL, type TEXT NOT NULL,
    description TEXT NOT NULL, photo BLOB, photo_type TEXT);
  CREATE TABLE users (name TEXT PRIMARY KEY, salt BLOB NOT NULL, password BLOB NOT NULL);
  CREATE TABLE roles (user TEXT NOT NULL REFERENCES users, role TEXT NOT NULL, PRIMARY KEY (user, role));
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
  PRAGMA user_version = 1;`;

const PLANES = [
  ["Lockheed Vega", "Monoplane", "A high-wing wooden monoplane, and a favourite for record flights."],
  ["Douglas DC-3", "Airliner", "The twin that made passenger flying pay."],
  ["Piper J-3 Cub", "Trainer", "Two seats, one behind the other, and usually yellow."],
];

function create(db) {
  db.exec(`BEGIN; ${SCHEMA}`);
  for (const plane of PLANES) db.run("INSERT INTO planes (name, type, description) VALUES (?, ?, ?)", plane);
  for (const [name, roles] of Object.entries(USERS)) {
    const salt = randomBytes(16);
    db.run("INSERT INTO users VALUES (?, ?, ?)", [name, salt, scryptSync(PASSWORD, salt, 32)]);
    for (const role of roles) db.run("INSERT INTO roles VALUES (?, ?)", [name, role]);
  }
  db.run("INSERT INTO settings VALUES ('session_key', ?)", [randomBytes(32).toString("hex")]);
  db.exec("COMMIT");
}

export function openDatabase(file) {
  mkdirSync(dirname(file), { recursive: true });
  const db = new sqlite.Database(file);
  if (db.get("PRAGMA user_version").user_version === 0) create(db);
  const COLUMNS = "id, name, type, description, photo_type";

  return {
    sessionKey: db.get("SELECT value FROM settings WHERE name = 'session_key'").value,
    planes: () => db.all(`SELECT ${COLUMNS} FROM planes ORDER BY id`),
    plane: (id) => db.get(`SELECT ${COLUMNS} FROM planes WHERE id = ?`, [id]),
    photo: (id) => db.get("SELECT photo FROM planes WHERE id = ?", [id]).photo,
    remove: (id) => db.run("DELETE FROM planes WHERE id = ?", [id]),

    /** Adds a plane if `id` is null. Gives the id. */
    save(id, { name, type, description }, photo) {
      const sql = `
        INSERT INTO planes VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
          name = excluded.name, type = excluded.type, description = excluded.description,
          photo = coalesce(excluded.photo, photo), photo_type = coalesce(excluded.photo_type, photo_type)`;
      const { lastInsertRowid } = db.run(sql, [
        id,
        name,
        type,
        description,
        photo?.buffer ?? null,
        photo?.mimetype ?? null,
      ]);
      return id ?? lastInsertRowid;
    },

    rolesOf: (name) => db.all("SELECT role FROM roles WHERE user = ?", [name]).map(({ role }) => role),

    isPassword(name, password) {
      const user = db.get("SELECT salt, password FROM users WHERE name = ?", [name]);
      return user !== null && timingSafeEqual(scryptSync(password, user.salt, 32), user.password);
    },
  };
}
