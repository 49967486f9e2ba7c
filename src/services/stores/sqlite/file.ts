/** Checks, without changing it, that a file is a store we can use; and keeps other servers off it. */
import { existsSync, realpathSync, statSync } from "node:fs"
import { basename, dirname, join } from "node:path"
import { Effect, type Scope } from "effect"
import Database from "libsql"
import { messageOf, StartupError } from "../../../domain/errors.ts"
import { FORMAT } from "../sql/format.ts"
import { type Connection, makeConnection, type Mode } from "./connection.ts"

/** "Room" in ASCII. It marks a SQLite file as ours. */
export const APPLICATION_ID = 0x526f6f6d

/** Reading every page of a larger file would hold up the start for too long. */
const LARGEST_FULLY_CHECKED_BYTES = 256 * 1024 * 1024

export const unusable = (path: string, cause: string, fix: string): StartupError =>
  new StartupError({ message: `Cannot use the store ${path}: ${cause}.\n${fix}.` })

const ELSEWHERE = "Pass another path with --store"

/** The real path, so that two names of one file share a lock. */
export const resolveFile = (path: string): Effect.Effect<string, StartupError> =>
  Effect.suspend(() => {
    if (!existsSync(dirname(path))) {
      return Effect.fail(unusable(path, "its folder does not exist", "Create the folder first"))
    }
    if (!existsSync(path)) return Effect.succeed(join(realpathSync(dirname(path)), basename(path)))
    return statSync(path).isFile()
      ? Effect.succeed(realpathSync(path))
      : Effect.fail(unusable(path, "it is not a file", ELSEWHERE))
  })

/**
 * Holds an exclusive SQLite lock on an empty file beside the store. The system drops it when the
 * process ends, however it ends, so no stale lock is ever left behind.
 */
const lockFile = (path: string): Effect.Effect<void, StartupError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.try({
      try: () => {
        const lock = new Database(`${path}-lock`)
        try {
          lock.exec("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
          return lock
        } catch (error) {
          lock.close()
          throw error
        }
      },
      catch: (error) =>
        Object(error).code === "SQLITE_BUSY"
          ? unusable(path, "another server is using it", "Stop that one, or pass another --store")
          : unusable(path, `its lock file failed (${messageOf(error)})`, "Make the folder writable")
    }),
    (lock) => Effect.sync(() => lock.close())
  ).pipe(Effect.asVoid)

/** The file's format, or 0 if it is missing or empty. It leaves `connection` open on the file. */
export const checkFile = (
  path: string,
  connection: Connection,
  // After a crash the newest pages are in the write-ahead log, which `immutable` would skip.
  mode: Mode = existsSync(`${path}-wal`) ? "mode=ro" : "immutable=1"
): Effect.Effect<number, StartupError> => {
  const damaged = (detail: string) =>
    unusable(path, `it is damaged (${detail})`, "It was left untouched. Restore a backup")
  const foreign = unusable(path, "it is not a Roomkeeper store", ELSEWHERE)
  const scalar = (sql: string) => Effect.map(connection.query(sql), (rows) => rows[0]?.[0])

  return Effect.gen(function* () {
    const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0
    if (size === 0) return 0
    yield* connection.open(path, mode)
    if ((yield* scalar("PRAGMA application_id")) !== APPLICATION_ID) return yield* foreign
    if ((yield* scalar("SELECT count(*) FROM sqlite_schema")) === 0) return 0
    const format = Number(yield* scalar("SELECT format FROM roomkeeper_store"))
    if (format > FORMAT) {
      const cause = `it has format ${format}, and this release reads up to ${FORMAT}`
      return yield* unusable(path, cause, "Upgrade Roomkeeper")
    }
    if (size <= LARGEST_FULLY_CHECKED_BYTES) {
      const verdict = String(yield* scalar("PRAGMA quick_check(1)"))
      if (verdict !== "ok") return yield* damaged(verdict.split("\n").at(-1)!)
    }
    return format >= 1 ? format : yield* damaged("it has no format")
  }).pipe(
    Effect.catchTag("SqliteError", ({ code, message }) => {
      if (code === "SQLITE_NOTADB") return Effect.fail(foreign)
      return Effect.fail(
        code.startsWith("SQLITE_CORRUPT") || code === "SQLITE_ERROR"
          ? damaged(message)
          : unusable(path, message, "Check its permissions")
      )
    })
  )
}

/** Keeps other servers off a file and checks it. `reader` cannot change it. */
export const claimFile = Effect.fnUntraced(function* (
  given: string
): Effect.fn.Return<
  { readonly path: string; readonly format: number; readonly reader: Connection },
  StartupError,
  Scope.Scope
> {
  const path = yield* resolveFile(given)
  // A file that was never a store is checked first, so that no lock file is left beside it.
  if (!existsSync(`${path}-lock`) && existsSync(path)) {
    yield* Effect.scoped(Effect.flatMap(makeConnection, (trial) => checkFile(path, trial)))
  }
  yield* lockFile(path)
  const reader = yield* makeConnection
  return { path, format: yield* checkFile(path, reader), reader }
})
