import { Effect, Layer } from "effect"
import { StartupError } from "../../../domain/errors.ts"
import { Store } from "../store.ts"

export const layerPostgres = (_url: string): Layer.Layer<Store, StartupError> =>
  Layer.effect(
    Store,
    Effect.fail(new StartupError({ message: "PostgreSQL is not supported yet." }))
  )
