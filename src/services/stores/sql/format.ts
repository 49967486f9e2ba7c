/** The tables, in SQL that both SQLite and PostgreSQL read. */

/** The format that this release writes. */
export const FORMAT = 2

/** A room's revision is that of its newest record, so most commits leave its own row alone. */
export const roomTables: ReadonlyArray<string> = [
  `CREATE TABLE roomkeeper_records (
    machine TEXT NOT NULL,
    room TEXT NOT NULL,
    revision BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (machine, room, revision))`,
  `CREATE TABLE roomkeeper_rooms (
    machine TEXT NOT NULL,
    id TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    open_seats INTEGER NOT NULL,
    wake_at BIGINT,
    is_over INTEGER NOT NULL,
    retain_ms BIGINT NOT NULL,
    is_active INTEGER NOT NULL,
    company INTEGER NOT NULL,
    listing TEXT NOT NULL,
    PRIMARY KEY (machine, id))`,
  `CREATE INDEX roomkeeper_open ON roomkeeper_rooms (machine, company, created_at, id)
    WHERE open_seats > 0`,
  `CREATE INDEX roomkeeper_alarms ON roomkeeper_rooms (wake_at, machine, id)
    WHERE wake_at IS NOT NULL`,
  "CREATE INDEX roomkeeper_retained ON roomkeeper_rooms (machine, is_over, retain_ms, id)",
  "CREATE INDEX roomkeeper_active ON roomkeeper_rooms (machine, id) WHERE is_active = 1",
  `CREATE TABLE roomkeeper_terms (
    machine TEXT NOT NULL,
    room TEXT NOT NULL,
    term BIGINT NOT NULL,
    company INTEGER NOT NULL,
    created_at BIGINT NOT NULL)`,
  "CREATE INDEX roomkeeper_room_terms ON roomkeeper_terms (room, machine)",
  "CREATE INDEX roomkeeper_matches ON roomkeeper_terms (term, company, created_at, room)",
  `CREATE TABLE roomkeeper_seats (
    machine TEXT NOT NULL,
    room TEXT NOT NULL,
    token_hash TEXT NOT NULL,
    PRIMARY KEY (machine, room, token_hash))`,
  "CREATE INDEX roomkeeper_tokens ON roomkeeper_seats (token_hash)"
]

/** The statements that make a new store. Run them in one transaction. */
export const newTables: ReadonlyArray<string> = [
  ...roomTables,
  `CREATE TABLE roomkeeper_history (
    machine TEXT NOT NULL,
    room TEXT NOT NULL,
    slot INTEGER NOT NULL,
    version BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (machine, room, slot))`,
  "CREATE TABLE roomkeeper_store (format INTEGER NOT NULL, probes BIGINT NOT NULL)",
  `INSERT INTO roomkeeper_store VALUES (${FORMAT}, 0)`
]
