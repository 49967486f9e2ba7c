/** A pool whose sessions have the database's settings. The driver's has no hook for a new one. */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as PgPool from "@effect/sql-pg/PgPool"
import { type Duration, Effect, type Scope } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import type { Database } from "../connection.ts"
import { setting } from "./session.js"

export const makePool = (
  { config, settings }: Database,
  maxConnections: number,
  idleTimeout: Duration.Input
): Effect.Effect<Pick<PgPool.PgPool, "use">, SqlError, Scope.Scope> =>
  Effect.map(PgPool.make({ ...config, maxConnections, idleTimeout }), (pool) => {
    const ready = new WeakSet<PgConnection>()
    return {
      use: (work) =>
        pool.use((connection) =>
          ready.has(connection)
            ? work(connection)
            : Effect.flatMap(connection.query(...setting(settings)), () => {
                ready.add(connection)
                return work(connection)
              })
        )
    }
  })
