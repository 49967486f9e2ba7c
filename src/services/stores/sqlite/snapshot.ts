/** Opens a SQLite store for reading, beside its server or with none, and changes none of its files. */
import { existsSync, statSync } from "node:fs"
import { Effect, type Scope } from "effect"
import type { StartupError } from "../../../domain/errors.ts"
import { type Snapshot, snapshotOf } from "../sql/snapshot.ts"
import { makeConnection, type Mode, type SqliteError } from "./connection.ts"
import { checkFile, resolveFile, unusable } from "./file.ts"

const modeFor = (path: string): Mode => {
  if (!existsSync(`${path}-wal`)) return "immutable=1"
  if (existsSync(`${path}-shm`)) return "mode=ro&readonly_shm=1"
  // SQLite cannot read a log that was copied without its index, unless it may make a new one.
  return statSync(`${path}-wal`).size === 0 ? "immutable=1" : "mode=ro"
}

export const sqliteSnapshot = Effect.fnUntraced(function* (
  given: string
): Effect.fn.Return<Snapshot, StartupError, Scope.Scope> {
  const cannot = (cause: string, fix: string) => unusable(given, cause, fix)
  const failed = ({ message }: SqliteError) => cannot(message, "Try again, or restore a backup")
  const missing = cannot("it is missing or empty", "Pass the server's file with --store")
  if (!existsSync(given)) return yield* missing
  const path = yield* resolveFile(given)
  const [mode, { mtimeMs }] = [modeFor(path), statSync(path)]
  const connection = yield* makeConnection
  const format = yield* checkFile(path, connection, mode)
  if (format === 0) return yield* missing
  yield* Effect.mapError(connection.exec("BEGIN"), failed)
  const { counts, eachRecord } = yield* snapshotOf(connection, format, failed, cannot)

  // With no lock held, a server that has started since may have rewritten pages.
  const ensureUnchanged = Effect.suspend(() =>
    mode === "immutable=1" && statSync(path).mtimeMs !== mtimeMs
      ? Effect.fail(cannot("a server began to write to it meanwhile", "Try again"))
      : Effect.void
  )
  return { counts, eachRecord: (use) => Effect.andThen(eachRecord(use), ensureUnchanged) }
})
