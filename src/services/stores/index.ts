/** The store that `--store` names. A driver is loaded only if it is asked for. */
import { Effect, Layer, type Scope } from "effect"
import { StartupError } from "../../domain/errors.ts"
import { layerMemory } from "./memory.ts"
import type { Snapshot } from "./sql/snapshot.ts"
import type { Store } from "./store.ts"

export const DEFAULT_STORE = "roomkeeper.db"

export const isPostgresUrl = (store: string): boolean => /^postgres(ql)?:\/\//i.test(store)

export const layerStore = (store: string): Layer.Layer<Store, StartupError> =>
  Layer.unwrap(
    Effect.gen(function* () {
      if (store === "memory") return layerMemory
      if (isPostgresUrl(store)) {
        return (yield* Effect.promise(() => import("./postgres/store.ts"))).layerPostgres(store)
      }
      if (store === "" || store === ":memory:" || /^\w+:\/\//.test(store)) {
        const message =
          'The store must be the path of a SQLite file, "memory" or a postgres:// URL.'
        return yield* new StartupError({ message })
      }
      return (yield* Effect.promise(() => import("./sqlite/store.ts"))).layerSqlite(store)
    })
  )

/** All the rooms of a store at one moment. It takes no claim on the store, and writes nothing. */
export const openSnapshot = Effect.fnUntraced(function* (
  store: string
): Effect.fn.Return<Snapshot, StartupError, Scope.Scope> {
  if (isPostgresUrl(store)) {
    const { postgresSnapshot } = yield* Effect.promise(() => import("./postgres/snapshot.ts"))
    return yield* postgresSnapshot(store)
  }
  if (store === "memory" || store.includes("://")) {
    const message = "Only a SQLite file or a postgres:// URL can be read from outside its server."
    return yield* new StartupError({ message })
  }
  return yield* (yield* Effect.promise(() => import("./sqlite/snapshot.ts"))).sqliteSnapshot(store)
})
