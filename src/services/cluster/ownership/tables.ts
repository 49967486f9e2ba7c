/**
 * Who owns what, in the database. A node has a row, and its shards go when that does. Each row has
 * an epoch of its own, which a node that is removed never gets back. Times are instants on the
 * database's clock, so no time zone and no node's clock counts.
 */
import type { BatchStatement, PgConnection } from "@effect/sql-pg/PgConnection"
import { Effect } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import type { Statement } from "../../stores/sql/driver.ts"
import { timings } from "../timings.ts"

export const createTables: ReadonlyArray<BatchStatement> = [
  // Format 1 kept its leases in these, and the upgrade has made sure that none of its nodes runs.
  `DROP TABLE IF EXISTS roomkeeper_cluster_locks, roomkeeper_cluster_runners,
    roomkeeper_cluster_runner_migrations`,
  `CREATE TABLE IF NOT EXISTS roomkeeper_nodes (
    address TEXT PRIMARY KEY,
    epoch TEXT NOT NULL UNIQUE,
    lock_key BIGINT NOT NULL,
    number BIGINT GENERATED ALWAYS AS IDENTITY,
    runner TEXT,
    is_healthy BOOLEAN NOT NULL DEFAULT true,
    seen_at TIMESTAMPTZ NOT NULL DEFAULT now(),
    removes_from TIMESTAMPTZ NOT NULL DEFAULT now())`,
  `CREATE TABLE IF NOT EXISTS roomkeeper_shards (
    shard INTEGER PRIMARY KEY,
    epoch TEXT NOT NULL REFERENCES roomkeeper_nodes (epoch) ON DELETE CASCADE)`,
  `CREATE TABLE IF NOT EXISTS roomkeeper_deploys (
    id INTEGER GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    versions JSONB NOT NULL,
    declared TEXT NOT NULL)`
].map((sql) => ({ sql }))

const interval = (ms: number): string => `interval '${ms} milliseconds'`

/** A killed node's session ends at once, and its lock with it. A frozen node only falls silent. */
const IS_DEAD = `(seen_at < now() - ${interval(timings.leaseMs)}
  OR pg_try_advisory_xact_lock_shared(lock_key))`

/** A node whose commit is just landing is left for the next try. */
const removeDead = (among: string): string =>
  `DELETE FROM roomkeeper_nodes WHERE address IN (
    SELECT address FROM roomkeeper_nodes WHERE ${among} AND ${IS_DEAD} FOR UPDATE SKIP LOCKED)`

/** What kept this node from the database may have kept the others too, so they get time to return. */
const RENEW = `UPDATE roomkeeper_nodes SET seen_at = now(), lock_key = $2::bigint, runner = $3,
    removes_from = CASE
      WHEN lock_key = $2::bigint AND seen_at > now() - ${interval(timings.returnMs)} THEN removes_from
      ELSE now() + ${interval(timings.returnMs)} END
  WHERE epoch = $1 RETURNING number`

const REMOVE_OTHERS = removeDead(
  "epoch <> $1 AND now() >= (SELECT removes_from FROM roomkeeper_nodes WHERE epoch = $1)"
)

const NUMBERS = "string_to_array($2, ',')::integer[]"

const RELEASE = `DELETE FROM roomkeeper_shards WHERE epoch = $1 AND shard <> ALL (${NUMBERS})`

/** It tries only free shards, and in order, so two nodes never wait for each other. */
const TAKE = `INSERT INTO roomkeeper_shards
  SELECT wanted, epoch FROM unnest(${NUMBERS}) AS wanted, roomkeeper_nodes
  WHERE epoch = $1 AND wanted NOT IN (SELECT shard FROM roomkeeper_shards)
  ORDER BY wanted ON CONFLICT DO NOTHING`

/** A connection that holds the advisory lock `lockKey` for as long as it lasts. */
export interface Session {
  readonly connection: PgConnection
  readonly lockKey: number
}

export interface Report {
  /** What the others are to know of this node. With none, they deal it no shards. */
  readonly runner: string | null
  /** Its other shards are released. */
  readonly keeps: Iterable<number>
  readonly wants: Iterable<number>
}

export interface Standing {
  readonly epoch: string
  /** Sets the ids of this node's requests apart from those of the others. */
  readonly number: number
  readonly shards: ReadonlyArray<number>
  readonly runners: ReadonlyArray<readonly [runner: string, isHealthy: boolean]>
}

/** Takes the address unless a node that may be alive has it. Gives who has it then. */
export const enter = (
  { connection, lockKey }: Session,
  address: string,
  epoch: string
): Effect.Effect<{ readonly epoch: unknown; readonly seenAt: unknown }, SqlError> =>
  Effect.map(
    connection.batch([
      { sql: removeDead("address = $1"), params: [address] },
      {
        sql: "INSERT INTO roomkeeper_nodes VALUES ($1, $2, $3::bigint) ON CONFLICT DO NOTHING",
        params: [address, epoch, lockKey]
      },
      {
        sql: `SELECT epoch, extract(epoch FROM seen_at)::text AS seen
          FROM roomkeeper_nodes WHERE address = $1`,
        params: [address]
      }
    ]),
    (results) => {
      const row = results.at(-1)!.rows[0]
      return { epoch: row?.["epoch"], seenAt: row?.["seen"] }
    }
  )

/** One heartbeat, in one round trip. It gives nothing if the epoch is over. */
export const beat = (
  { connection, lockKey }: Session,
  epoch: string,
  { runner, keeps, wants }: Report
): Effect.Effect<Standing | undefined, SqlError> =>
  Effect.map(
    connection.batch([
      { sql: RENEW, params: [epoch, lockKey, runner] },
      { sql: REMOVE_OTHERS, params: [epoch] },
      { sql: RELEASE, params: [epoch, [...keeps].join()] },
      { sql: TAKE, params: [epoch, [...wants].join()] },
      { sql: "SELECT shard FROM roomkeeper_shards WHERE epoch = $1", params: [epoch] },
      { sql: "SELECT runner, is_healthy FROM roomkeeper_nodes WHERE runner IS NOT NULL" }
    ]),
    ([renewed, , , , shards, runners]) =>
      renewed!.rowCount === 0
        ? undefined
        : {
            epoch,
            number: Number(renewed!.rows[0]!["number"]),
            shards: shards!.rows.map((row) => Number(row["shard"])),
            runners: runners!.rows.map((row) => [String(row["runner"]), row["is_healthy"] === true])
          }
  )

export const markHealth = (
  { connection }: Session,
  address: string,
  isHealthy: boolean
): Effect.Effect<unknown, SqlError> =>
  connection.query("UPDATE roomkeeper_nodes SET is_healthy = $2 WHERE address = $1", [
    address,
    isHealthy
  ])

/** Fails a transaction unless the epoch lasts, and keeps it from ending before the commit. */
export const fence = (epoch: string): Statement => ({
  sql: "SELECT FROM roomkeeper_nodes WHERE epoch = ? FOR KEY SHARE",
  values: [epoch],
  mustChange: 1
})
