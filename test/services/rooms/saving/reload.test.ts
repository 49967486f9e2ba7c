import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { seededRandom } from "../../../../src/domain/random.ts"
import { Machine, Schema } from "../../../../src/index.ts"
import { Store } from "../../../../src/services/stores/store.ts"
import { changed, drawShape, type Shape, spelled } from "../../../support/generate.ts"
import { engineNames, startRooms } from "../../../support/rooms.ts"
import { localStores } from "../../../support/stores.ts"

const SEEDS = Number(process.env["SEEDS"] ?? 20)

/** Its view spells out all that the room holds, and its commands change any of that. */
const machineOf = (name: string, shape: Shape, entry: Shape) =>
  Machine.define({
    name,
    seats: 2,
    state: Schema.Struct({ held: shape.schema }),
    entries: { kept: entry.schema },
    init: ({ random }) => ({ held: shape.draw(random) }),
    commands: (command) => ({
      change: command(Schema.String, ({ held }, seed, context) => {
        const random = seededRandom(seed)
        const [{ kept }, key] = [context.entries, `${random.int(0, 3)}`]
        const next = changed(shape, held, random)
        random.pick([
          () => kept.set(key, entry.draw(random)),
          () => kept.has(key) && kept.set(key, changed(entry, kept.get(key), random)),
          () => (random.int(0, 3) === 0 ? kept.clear() : kept.delete(key)),
          () => {}
        ])()
        if (random.int(0, 9) === 0) return context.reject("No")
        if (random.int(0, 1) === 0) return { state: { held: next } }
        context.draft.held = next
      })
    }),
    view: (state, _, { entries }) => spelled([state, [...entries.kept.range()]])
  })

describe.each(Object.entries(localStores))("On the %s store", (kind, layer) => {
  it.effect.each(engineNames)("any live room equals the reloaded one: %s engine", (engine) =>
    Effect.gen(function* () {
      const store = yield* Store
      let accepted = 0
      for (let seed = 0; seed < SEEDS; seed++) {
        const random = seededRandom(`${kind}/${engine}/${seed}`)
        const [shape, entry] = [drawShape(random, 1 + (seed % 3)), drawShape(random, seed % 3)]
        const machines = [machineOf(`m${seed}`, shape, entry)]
        const start = startRooms(engine, store, { machines, seed })
        let server = yield* start
        // The first value may be one that would load as another.
        const seat = yield* Effect.option(server.sit())
        for (let life = 0; life < 3 && seat._tag === "Some"; life++) {
          const { address, player } = seat.value
          for (let round = 0; round < 3; round++) {
            const commands = [1, 2, 3].map(() => ({ name: "change", input: random.uuid() }))
            const outcomes = yield* server.rooms.sendAll(address, player, commands)
            accepted += outcomes.filter(({ _tag }) => _tag === "Success").length
          }
          const picture = () => Effect.map(server.rooms.inspect(address), JSON.stringify)
          const live = yield* picture()
          yield* server.stop
          server = yield* start
          expect(yield* picture(), `seed ${seed}: ${shape.name}; ${entry.name}`).toBe(live)
        }
        yield* server.stop
      }
      expect(accepted).toBeGreaterThan(12 * SEEDS)
    }).pipe(Effect.provide(layer()))
  )
})
