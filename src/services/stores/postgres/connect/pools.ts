/** Pools whose sessions have the database's settings. The driver's have no hook for a new one. */
import * as PgClient from "@effect/sql-pg/PgClient"
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as PgPool from "@effect/sql-pg/PgPool"
import { type Duration, Effect, Layer, type Scope } from "effect"
import { Reactivity } from "effect/reactivity"
import { SqlClient } from "effect/sql"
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

/** The client does not tell which session it lends, so each loan sends the settings again. */
export const layerClient = (
  { config, settings }: Database,
  maxConnections: number
): Layer.Layer<SqlClient.SqlClient, SqlError> =>
  Layer.effect(
    SqlClient.SqlClient,
    Effect.flatMap(PgClient.make({ ...config, maxConnections }), ({ reserve }) =>
      SqlClient.make({
        driver: "pg",
        acquirer: Effect.tap(reserve, (session) => session.executeRaw(...setting(settings))),
        compiler: PgClient.makeCompiler(),
        spanAttributes: []
      })
    )
  ).pipe(Layer.provide(Reactivity.layer))
