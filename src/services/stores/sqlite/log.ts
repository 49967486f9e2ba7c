/**
 * Empties the write-ahead log after a burst has made it large, and after a room was removed, since
 * the log holds the pages as they were before.
 */
import { statSync } from "node:fs"
import { Effect, Latch, type Scope } from "effect"
import { BUSY_TIMEOUT_MS, type Connection } from "./connection.ts"

/** Above what steady writing needs: a log that must grow again costs more at each sync. */
export const LOG_BYTES: number = 8 * 1024 * 1024

/** Commits wait meanwhile, so a long read, such as a backup, is not waited for. */
const WAIT_FOR_READERS_MS = 20

/** Folds the log into the file. Gives whether it is empty now. */
const emptyLog = (writer: Connection): Effect.Effect<boolean> =>
  Effect.all(
    [
      writer.exec(`PRAGMA busy_timeout = ${WAIT_FOR_READERS_MS}`),
      writer.query("PRAGMA wal_checkpoint(TRUNCATE)"),
      writer.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`)
    ],
    // All three are sent at once, so that no commit runs with the short wait.
    { concurrency: "unbounded", mode: "result" }
  ).pipe(Effect.map(([, rows]) => rows._tag === "Success" && rows.success[0]![0] === 0))

/** Gives what to call after each commit. It looks at the log once a second at most. */
export const tendLog = Effect.fnUntraced(function* (
  path: string,
  writer: Connection
): Effect.fn.Return<(hasRemoved: boolean) => void, never, Scope.Scope> {
  const written = Latch.makeUnsafe(true)
  // The last server may have been killed just after a removal.
  let isDue = true
  const afterCommit = (hasRemoved: boolean): void => {
    isDue ||= hasRemoved
    written.openUnsafe()
  }
  yield* Effect.gen(function* () {
    yield* written.await
    written.closeUnsafe()
    if (isDue || (statSync(`${path}-wal`, { throwIfNoEntry: false })?.size ?? 0) > LOG_BYTES) {
      isDue = false
      if (!(yield* emptyLog(writer))) afterCommit(true)
    }
    yield* Effect.sleep("1 second")
  }).pipe(Effect.forever, Effect.forkScoped)
  return afterCommit
})
