/** A write stays conditional although another writer's commit overlaps it. */
import { Effect, Fiber } from "effect"
import { expect, test } from "vitest"
import { makePostgresStore, openPostgres } from "../../../src/services/stores/postgres/store.ts"
import { withoutValues } from "../../../src/services/stores/sql/driver.ts"
import { statementsFor } from "../../../src/services/stores/sql/writes.ts"
import { sessionAt } from "../../fixtures/format-1.ts"
import { patiently } from "../../support/cluster.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"
import { removal, revisionsOf, write } from "./contract.ts"

const postgres = usePostgres()

const append = write("a", 1)
const fold = write("a", 1, { records: ["change", "snapshot"], dropBefore: 3 })
const remove = write("a", 1, removal)

test.each([
  ["an append after an append", append, append, [1, 2]],
  ["an append after a fold", fold, append, [3]],
  ["an append after a removal", remove, append, []],
  ["a removal after an append", append, remove, [1, 2]]
])("%s that was under way is stale", async (_, first, second, revisions) => {
  const url = await postgres.newDatabase()
  // The store must not depend on the database's default.
  await runSql(
    url,
    `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET default_transaction_isolation = 'repeatable read'`
  )
  const blocked = () => runSql(url, "SELECT count(*)::int FROM pg_locks WHERE NOT granted")
  await Effect.gen(function* () {
    const store = yield* makePostgresStore(yield* openPostgres(url, "cluster"))
    yield* store.commit([write("a", 0)])
    const other = yield* sessionAt(url)
    yield* other.transact([withoutValues("BEGIN"), ...statementsFor([first], true)])
    const commit = yield* Effect.forkChild(store.commit([second]))
    yield* Effect.promise(() => expect.poll(blocked, patiently).toEqual([[1]]))
    yield* other.query("COMMIT", [])
    expect(yield* Fiber.join(commit)).toEqual([second])
    expect(yield* revisionsOf(store, "a")).toEqual(revisions)
  }).pipe(Effect.scoped, Effect.runPromise)
})
