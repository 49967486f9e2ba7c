/** The SQLite store. One thread writes and another reads, so a slow sync holds up no read. */
import { statSync } from "node:fs"
import { Effect, Layer, type Scope } from "effect"
import { OutcomeUnknown, type StartupError, StoreFailed } from "../../../domain/errors.ts"
import { type Driver, withoutValues } from "../sql/driver.ts"
import { newTables } from "../sql/format.ts"
import { makeSqlStore } from "../sql/store.ts"
import { needsUpgrade, upgrade } from "../sql/upgrade.ts"
import { Store } from "../store.ts"
import { type Connection, makeConnection, type SqliteError } from "./connection.ts"
import { APPLICATION_ID, claimFile, resolveFile, unusable } from "./file.ts"
import { LOG_BYTES, tendLog } from "./log.ts"

/** Each room in a commit rewrites one page of the records' index, so small pages write less. */
const PAGE_BYTES = 2048
/** A larger file would hold up the stop for too long. */
const LARGEST_REBUILT_BYTES = 32 * 1024 * 1024

export interface Connections {
  readonly reader: Connection
  readonly writer: Connection
}

/**
 * Gives the file's unused pages back. They hold what format 1 deleted, which no removal would
 * overwrite. If that fails, later commits fill them.
 */
const compact = (writer: Connection): Effect.Effect<void> =>
  // By default the new file would be built in memory.
  writer
    .exec("PRAGMA temp_store = FILE; VACUUM")
    .pipe(
      Effect.ignore({ log: "Warn", message: "The store's file could not be made smaller" }),
      Effect.andThen(
        Effect.ignore(writer.exec("PRAGMA temp_store = DEFAULT; PRAGMA wal_checkpoint(TRUNCATE)"))
      )
    )

/** Checks, locks and upgrades the file, which is created if it is missing. */
export const openSqlite = Effect.fnUntraced(function* (
  given: string
): Effect.fn.Return<Connections, StartupError, Scope.Scope> {
  const { path, format, reader } = yield* claimFile(given)
  const writer = yield* makeConnection

  yield* Effect.gen(function* () {
    yield* writer.open(path, "mode=rwc")
    // The mark goes in before the log is turned on, so that it is always in the file itself.
    if (format === 0)
      yield* writer.exec(
        `PRAGMA page_size = ${PAGE_BYTES}; PRAGMA application_id = ${APPLICATION_ID}`
      )
    yield* writer.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = 1")
    if (format === 0) yield* writer.transact(newTables.map(withoutValues))
    // Zeros replace whatever is deleted, since a room's older records hold its data too.
    yield* writer.exec(`PRAGMA secure_delete = ON; PRAGMA journal_size_limit = ${LOG_BYTES}`)
    if (yield* needsUpgrade(writer)) yield* upgrade(writer, format, compact(writer))
    yield* reader.open(path, "mode=rwc")
    yield* reader.exec("PRAGMA synchronous = FULL; PRAGMA query_only = 1")
  }).pipe(
    Effect.mapError(({ message }) => unusable(path, message, "Check its permissions and its disk"))
  )
  // Folding the log into the file lets a stopped store be copied as that one file.
  yield* Effect.addFinalizer(() =>
    writer
      .exec("PRAGMA wal_checkpoint(TRUNCATE)")
      .pipe(
        Effect.timeout("1 second"),
        Effect.ignore({ log: "Warn", message: "The write-ahead log is kept beside the store" })
      )
  )
  return { reader, writer }
})

const failed = ({ message }: SqliteError): StoreFailed =>
  new StoreFailed({ message: `The store failed: ${message}. Nothing was changed.` })

/** If a sync fails, the data may have reached the disk all the same. */
const failedWriting = (error: SqliteError): StoreFailed | OutcomeUnknown =>
  error.code === "SQLITE_IOERR_FSYNC" || error.code === "THREAD_LOST"
    ? new OutcomeUnknown({ message: `The store may not have saved this: ${error.message}.` })
    : failed(error)

const sqliteDriver = ({ reader, writer }: Connections): Driver => ({
  shared: false,
  query: (sql, values) => Effect.mapError(reader.query(sql, values), failed),
  transact: (statements) => Effect.mapError(writer.transact(statements), failedWriting)
})

/**
 * When SQLite moves a row between pages it may leave a copy in unused space, which only rebuilding
 * the file removes. That holds up every commit, so it is done at a stop.
 */
const rebuildIfSmall = (path: string, writer: Connection): Effect.Effect<void> =>
  Effect.try(() => statSync(path).size <= LARGEST_REBUILT_BYTES).pipe(
    Effect.flatMap((isSmall) => (isSmall ? writer.exec("VACUUM") : Effect.void)),
    Effect.timeout("2 seconds"),
    Effect.ignore({ log: "Warn", message: "The store's file could not be rebuilt" })
  )

const makeSqliteStore = Effect.fnUntraced(function* (given: string) {
  const connections = yield* openSqlite(given)
  const path = yield* resolveFile(given)
  const store = makeSqlStore(sqliteDriver(connections))
  const afterCommit = yield* tendLog(path, connections.writer)
  let hasRemoved = false
  yield* Effect.addFinalizer(() =>
    hasRemoved ? rebuildIfSmall(path, connections.writer) : Effect.void
  )
  return Store.of({
    ...store,
    commit: (writes) =>
      Effect.map(store.commit(writes), (stale) => {
        const removes = writes.some((write) => write.removes)
        hasRemoved ||= removes
        afterCommit(removes)
        return stale
      })
  })
})

export const layerSqlite = (path: string): Layer.Layer<Store, StartupError> =>
  Layer.effect(Store, makeSqliteStore(path))
