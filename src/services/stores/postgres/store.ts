/** The PostgreSQL store. */
import { Effect, Layer, type Scope } from "effect"
import type { StartupError } from "../../../domain/errors.ts"
import { makeSqlStore } from "../sql/store.ts"
import { Store } from "../store.ts"
import { claim, type Tenancy } from "./claim.ts"
import { closingWithin } from "./closing.ts"
import { reachDatabase } from "./connect/reach.ts"
import type { Database } from "./connection.ts"
import { makeDriver } from "./driver.ts"
import { prepareTables } from "./schema.ts"

/** Checks, upgrades and locks the database. Its tables are created if they are missing. */
export const openDatabase = (
  database: Database,
  tenancy: Tenancy
): Effect.Effect<Database, StartupError, Scope.Scope> =>
  // The claim comes last, so that a node which waits for an upgrade is not taken for an older one.
  Effect.tap(prepareTables(database), (prepared) => claim(prepared, tenancy))

export const openPostgres = (
  url: string,
  tenancy: Tenancy
): Effect.Effect<Database, StartupError, Scope.Scope> =>
  Effect.flatMap(reachDatabase(url), (database) => openDatabase(database, tenancy))

export const makePostgresStore = (
  database: Database
): Effect.Effect<Store["Service"], StartupError, Scope.Scope> =>
  Effect.map(makeDriver(database), makeSqlStore)

export const layerPostgres = (url: string): Layer.Layer<Store, StartupError> =>
  Layer.effect(
    Store,
    closingWithin(Effect.flatMap(openPostgres(url, "alone"), makePostgresStore), "2 seconds")
  )
