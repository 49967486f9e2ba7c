/** A node's store. The database refuses each of its writes once its epoch is over. */
import { Effect, Layer } from "effect"
import { Sharding } from "effect/cluster"
import { type StartupError, StoreFailed } from "../../../domain/errors.ts"
import type { Database } from "../../stores/postgres/connection.ts"
import { makeDriver } from "../../stores/postgres/driver.ts"
import type { Driver } from "../../stores/sql/driver.ts"
import { makeSqlStore } from "../../stores/sql/store.ts"
import { Store } from "../../stores/store.ts"
import { Leases } from "../leases.ts"
import { shardOf } from "../room-entity.ts"
import { fence } from "./tables.ts"

const removed = new StoreFailed({ message: "The store no longer lists this node." })

/** The check comes last, so that a node which freezes as it sends a long commit can be removed. */
export const fenced = (driver: Driver, epoch: string): Store["Service"] =>
  makeSqlStore({
    ...driver,
    transact: Effect.fnUntraced(function* (statements) {
      const check = fence(epoch)
      if (yield* driver.transact([...statements, check])) return true
      const rows = yield* driver.query(check.sql, check.values, false)
      return rows.length === 0 ? yield* removed : false
    })
  })

/** Leaves out of each commit, as if another node had been first, the rooms that are not ours. */
export const layerFencedStore = (
  database: Database
): Layer.Layer<Store, StartupError, Sharding.Sharding | Leases> =>
  Layer.effect(
    Store,
    Effect.gen(function* () {
      const driver = yield* makeDriver(database)
      const sharding = yield* Sharding.Sharding
      const { holds, epoch, isCutOff } = yield* Leases
      return Store.of({
        ...makeSqlStore(driver),
        probe: Effect.suspend(() => fenced(driver, epoch()).probe),
        commit: (writes) =>
          Effect.suspend(() => {
            const lost = new Set(writes.filter(({ address }) => !holds(shardOf(sharding, address))))
            if (lost.size > 0 && isCutOff()) {
              const message = "The store failed: the database does not answer. Nothing was changed."
              return Effect.fail(new StoreFailed({ message }))
            }
            return fenced(driver, epoch())
              .commit(writes.filter((write) => !lost.has(write)))
              .pipe(
                Effect.map((stale) => [...lost, ...stale]),
                Effect.catch((error) =>
                  error === removed ? Effect.succeed(writes) : Effect.fail(error)
                )
              )
          })
      })
    })
  )
