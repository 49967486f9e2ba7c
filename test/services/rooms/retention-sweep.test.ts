import { describe, expect, it } from "@effect/vitest"
import { Effect, Queue, Schema } from "effect"
import { TestClock } from "effect/testing"
import { makeMemoryStore } from "../../../src/services/stores/memory.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { engineNames, idsOf, settle } from "../../support/rooms.ts"
import { localStores, watchReads } from "../../support/stores.ts"
import { bell, startBells } from "./bell.ts"

const brief = { retain: { finished: "1 second", unfinished: "1 hour" } }

const stored = (store) =>
  Effect.map(store.rooms("bell", "", 1000), (rooms) => rooms.map((r) => r.id))

describe.each(engineNames)("On the %s engine, a shorter retention", (engine) => {
  const save = Effect.fnUntraced(function* (store, ids, text, changes = {}) {
    const { sendEach, stop } = yield* startBells(engine, store, [bell(changes)])
    yield* Effect.andThen(sendEach(ids, "write", text), stop)
  })

  it.effect.each(Object.keys(localStores))("removes rooms that nobody opens, from %s", (name) =>
    Effect.gen(function* () {
      const real = yield* Store
      const finished = idsOf("finished", 300)
      yield* save(real, ["unfinished"], "open")
      yield* save(real, finished, "over", { retain: { finished: "1 day" } })
      yield* TestClock.adjust("1 second")
      const written = yield* Queue.unbounded()
      const commit = (writes) => Effect.tap(real.commit(writes), Queue.offerAll(written, writes))
      yield* startBells(engine, { ...real, commit }, [bell(brief)])
      yield* Queue.takeN(written, finished.length + 1)
      expect(yield* stored(real)).toEqual(["unfinished"])
      yield* TestClock.adjust("1 hour")
      yield* Queue.take(written)
      expect(yield* stored(real)).toEqual([])
    }).pipe(Effect.scoped, Effect.provide(localStores[name]()))
  )

  it.effect("loads a room at the first start alone", () =>
    Effect.gen(function* () {
      const reads = watchReads(makeMemoryStore())
      yield* save(reads.store, ["room"], "open")
      for (const expected of [["room"], []]) {
        reads.loads.length = 0
        const { stop } = yield* startBells(engine, reads.store, [bell(brief)])
        yield* Effect.andThen(settle, stop)
        expect(reads.loads).toEqual(expected)
      }
    })
  )

  it.effect("keeps an unreadable room, goes on past it, and tries it again a minute later", () =>
    Effect.gen(function* () {
      const reads = watchReads(makeMemoryStore())
      yield* save(reads.store, ["a"], "unfit")
      yield* save(reads.store, ["b"], "open")
      const state = Schema.Struct({
        rungAt: Schema.Array(Schema.Int),
        text: Schema.Literal("open")
      })
      yield* TestClock.adjust("1 hour")
      reads.loads.length = 0
      yield* startBells(engine, reads.store, [bell({ ...brief, state })])
      yield* Effect.all([settle, TestClock.adjust("1 minute"), settle])
      expect([yield* stored(reads.store), reads.loads]).toEqual([["a"], ["a", "b", "a"]])
    })
  )

  it.effect("reaches a room that an older server saves later in a shared store", () =>
    Effect.gen(function* () {
      const store = { ...makeMemoryStore(), shared: true }
      yield* Effect.andThen(startBells(engine, store, [bell(brief)]), settle)
      yield* save(store, ["room"], "over")
      expect(yield* stored(store)).toEqual(["room"])
      yield* Effect.andThen(TestClock.adjust("10 minutes"), settle)
      expect(yield* stored(store)).toEqual([])
    })
  )
})
