/**
 * The tables, in SQL that both SQLite and PostgreSQL read. `migrations[n]` takes a store from format
 * n to n + 1. A released migration never changes: add another.
 */

const migrations: ReadonlyArray<ReadonlyArray<string>> = [
  [
    `CREATE TABLE roomkeeper_rooms (
      machine TEXT NOT NULL,
      id TEXT NOT NULL,
      revision BIGINT NOT NULL,
      created_at BIGINT NOT NULL,
      open_seats INTEGER NOT NULL,
      wake_at BIGINT,
      body TEXT NOT NULL,
      PRIMARY KEY (machine, id))`,
    `CREATE INDEX roomkeeper_open ON roomkeeper_rooms (machine, created_at, id)
      WHERE open_seats > 0`,
    `CREATE INDEX roomkeeper_alarms ON roomkeeper_rooms (wake_at, machine, id)
      WHERE wake_at IS NOT NULL`,
    `CREATE TABLE roomkeeper_entries (
      machine TEXT NOT NULL,
      room TEXT NOT NULL,
      collection TEXT NOT NULL,
      key TEXT NOT NULL,
      long_key TEXT,
      body TEXT NOT NULL,
      PRIMARY KEY (machine, room, collection, key))`,
    `CREATE INDEX roomkeeper_seats ON roomkeeper_entries (key, machine)
      WHERE collection = '$seats'`,
    `CREATE TABLE roomkeeper_history (
      machine TEXT NOT NULL,
      room TEXT NOT NULL,
      slot INTEGER NOT NULL,
      version BIGINT NOT NULL,
      body TEXT NOT NULL,
      PRIMARY KEY (machine, room, slot))`,
    `CREATE TABLE roomkeeper_store (format INTEGER NOT NULL, probes BIGINT NOT NULL)`,
    `INSERT INTO roomkeeper_store VALUES (0, 0)`
  ]
]

/** The format that this release writes. */
export const FORMAT: number = migrations.length

/** The statements that bring a store from a format up to date. Run them in one transaction. */
export const upgradeFrom = (format: number): Array<string> =>
  format >= FORMAT
    ? []
    : [...migrations.slice(format).flat(), `UPDATE roomkeeper_store SET format = ${FORMAT}`]
