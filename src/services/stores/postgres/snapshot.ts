/** Opens a PostgreSQL store for reading. A replica will do, and so will a user who may only read. */
import { Effect, type Scope } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import type { StartupError } from "../../../domain/errors.ts"
import { type Snapshot, snapshotOf } from "../sql/snapshot.ts"
import { reachDatabase } from "./connect/reach.ts"
import { connect } from "./connect/session.js"
import { cannotOpen, detailOf, unusable, withSettings } from "./connection.ts"
import { BY_INDEX } from "./driver.ts"
import { formatOf, sessionOn } from "./schema.ts"

export const postgresSnapshot = Effect.fnUntraced(function* (
  url: string
): Effect.fn.Return<Snapshot, StartupError, Scope.Scope> {
  const database = yield* reachDatabase(url)
  const cannot = (cause: string, fix: string) => unusable(database, cause, fix)
  const failed = (error: SqlError) =>
    cannot(detailOf(error).message, "Check that this user may read its tables, and try again")
  const connection = yield* connect(withSettings(database, BY_INDEX)).pipe(
    Effect.mapError((error) => cannotOpen(database, error))
  )
  const session = sessionOn(connection)
  const format = yield* connection.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").pipe(
    Effect.andThen(formatOf(database, session)),
    Effect.catchTag("SqlError", (error) => Effect.fail(failed(error)))
  )
  if (format === 0) return yield* cannot("it holds no store", "Pass the server's URL with --store")
  return yield* snapshotOf(session, format, failed, cannot)
})
