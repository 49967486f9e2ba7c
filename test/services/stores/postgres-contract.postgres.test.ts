import { Clock, Effect, Layer } from "effect"
import { makeSqlStore } from "../../../src/services/stores/sql/store.ts"
import { makeDriver } from "../../../src/services/stores/postgres/driver.ts"
import { layerPostgres, openPostgres } from "../../../src/services/stores/postgres/store.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { usePostgres } from "../../support/postgres.ts"
import { roomsContract } from "../rooms/contract.ts"
import { lobbyContract } from "../rooms/lobby/contract.ts"
import { storeContract } from "./contract.ts"

const postgres = usePostgres()

const newDatabase = Effect.promise(() => postgres.newDatabase())

storeContract("PostgreSQL", () => Layer.unwrap(Effect.map(newDatabase, layerPostgres)))

/** The rooms run on a test's clock. A jump of that must not time a query out. */
const onRealClock = Effect.provideService(Clock.Clock, Clock.Clock.defaultValue())

const onItsOwnClock = Effect.gen(function* () {
  const driver = yield* makeDriver(yield* openPostgres(yield* newDatabase, "alone"))
  return makeSqlStore({
    ...driver,
    query: (...query) => onRealClock(driver.query(...query)),
    transact: (statements) => onRealClock(driver.transact(statements))
  })
})

for (const contract of [roomsContract, lobbyContract]) {
  contract("PostgreSQL", () => Layer.effect(Store, onRealClock(onItsOwnClock)))
}
