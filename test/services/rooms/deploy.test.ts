import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { rulesOf } from "../../../src/domain/machine/machine.ts"
import { Machine, Schema } from "../../../src/index.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { tally } from "../../support/machines.ts"
import { engineNames, spectator, startRooms, tagOf } from "../../support/rooms.ts"
import { savedRecords } from "../../support/saved.ts"
import { localStores } from "../../support/stores.ts"

const address = { machine: "tally", id: "room" }
const TICK = [{ kind: "Tick" }]

const setups = engineNames.flatMap((engine) =>
  Object.entries(localStores).map(([store, layer]) => ({ engine, store, layer }))
)

describe.each(setups)("On the $engine engine and the $store store", ({ engine, layer }) => {
  /** `deploy` stops the server, and starts one whose machine has these changes. */
  const test = (title: string, body, first = {}) =>
    it.effect(title, () =>
      Effect.gen(function* () {
        const store = yield* Store
        const start = (changes) => {
          const machine = Machine.define({ ...rulesOf(tally).definition, ...changes })
          return startRooms(engine, store, { machines: [machine] })
        }
        let server = yield* start(first)
        const { player, token } = yield* server.sit()
        const deploy = Effect.fnUntraced(function* (changes = {}) {
          yield* server.stop
          return (server = yield* start(changes))
        })
        const send = (name, input, more = {}) =>
          server.rooms.send(address, player, { name, input, ...more })
        /** Moves the clock on, and does not wait for the alarm. */
        const pass = (time) =>
          Effect.andThen(TestClock.adjust(time), server.host.ask(address, TICK, true))
        const saved = Effect.map(savedRecords(store, address), (records) => records.join())
        yield* body({ ...server, store, player, token, deploy, send, pass, saved })
      }).pipe(Effect.provide(layer()))
    )
  const keyed = (key: string, mark: string | number = 1) => ({ retry: { key, mark } })
  const gen = Effect.fnUntraced

  test(
    "a retry gets its first answer after its command has changed or gone",
    gen(function* ({ send, deploy }) {
      const ask = Effect.all([
        Effect.suspend(() => send("add", { by: 2 }, { ...keyed("a"), withView: true })),
        Effect.suspend(() => Effect.flip(send("add", { by: -1 }, keyed("b", "digest"))))
      ])
      const first = yield* ask
      expect(first).toMatchObject([{ reply: 2, view: { total: 2 } }, { code: "Negative" }])
      for (const commands of [
        (command) => ({ add: command(Schema.String, () => ({})) }),
        (command) => ({ add: command.operator(() => ({})) }),
        (command) => ({ plus: command(() => ({})) })
      ]) {
        const { view } = yield* deploy({ commands })
        expect(yield* ask).toEqual(first)
        expect((yield* view()).total).toBe(2)
      }
    })
  )

  test(
    "a final failure is repeated, though the command would now pass after later ones",
    gen(function* ({ send, deploy }) {
      const ask = Effect.suspend(() =>
        Effect.forEach(
          [
            send("explode", undefined, keyed("a")),
            send("later", undefined, keyed("b")),
            send("add", "one", keyed("c")),
            send("add", { by: 1 }, { ...keyed("d"), ifVersion: 2 }),
            send("reset", undefined, keyed("e"))
          ],
          tagOf
        )
      )
      const tags = ["RuleFailed", "UnknownCommand", "InvalidInput", "StaleVersion", "OperatorOnly"]
      expect(yield* ask).toEqual(tags)
      yield* send("add", { by: 1 })
      const names = ["explode", "later", "add", "reset"]
      yield* deploy({ commands: (c) => Object.fromEntries(names.map((n) => [n, c(() => ({}))])) })
      expect(yield* ask).toEqual(tags)
      yield* send("explode", undefined, keyed("a", 2))
    })
  )

  test(
    "a timer that the machine has lost is dropped with one warning, and the others fire",
    gen(function* ({ send, deploy, pass, store }) {
      yield* send("arm", 1000)
      const bell = (state) => ({ state: { ...state, total: 7 } })
      const join = (_, { schedule }) => schedule("bell", 2000)
      const { sit, view, logs } = yield* deploy({ timers: { bell }, join })
      yield* sit()
      for (const time of [2000, "5 minutes"]) yield* pass(time)
      expect(yield* view()).toMatchObject({ rings: 0, total: 7 })
      expect(logs).toEqual([expect.stringMatching(/ring.*was dropped/)])
      expect(yield* store.alarms(["tally"], undefined, 9)).toEqual([])
    })
  )

  test(
    "a shorter retain applies to an old room, and a longer one spares it",
    gen(function* ({ deploy, pass, saved }) {
      yield* deploy({ retain: { unfinished: "1 day" } })
      yield* pass("2 hours")
      expect(yield* saved).not.toBe("")
      yield* deploy({ retain: { unfinished: "3 hours" } })
      yield* pass("1 hour")
      expect(yield* saved).toBe("")
    }),
    { retain: { unfinished: "1 hour" } }
  )

  test(
    "retain spares an unfinished room for a connected player, but not for a spectator",
    gen(function* ({ watch, player, pass, saved }) {
      const { ended } = yield* watch(address, spectator)
      yield* Effect.scoped(
        Effect.gen(function* () {
          yield* watch(address, player)
          for (let hours = 0; hours < 3; hours++) yield* pass("1 hour")
          expect(yield* saved).not.toBe("")
        })
      )
      yield* pass("2 hours")
      expect([yield* ended, yield* saved]).toEqual(["RoomNotFound", ""])
    }),
    { retain: { unfinished: "1 hour" } }
  )

  test(
    "retain removes a finished room under a connected player",
    gen(function* ({ watch, player, send, pass }) {
      const { ended } = yield* watch(address, player)
      yield* send("finish")
      yield* pass("1 hour")
      expect(yield* ended).toBe("RoomNotFound")
    })
  )

  test(
    "only what a schema names is stored, and history leaves out a long input",
    gen(function* ({ rooms, send, saved }) {
      yield* rooms.create("tally", { id: "other", options: { seats: 2, card: "4111" } }, {})
      yield* send("add", { by: 1, card: "4111" }, keyed("a"))
      yield* send("disarm", { card: "4111" }, keyed("b"))
      yield* send("finish", { card: "4111" }, { ifVersion: 0 }).pipe(tagOf)
      yield* send("write", "é".repeat(3000))
      const inputs = (id) => rooms.history({ ...address, id }, { limit: 2 })
      expect(yield* inputs("room")).toMatchObject([{ input: null, omittedBytes: 6002 }, {}])
      expect((yield* inputs("room"))[1].input).toEqual({ by: 1 })
      expect((yield* inputs("other"))[0].input).toEqual({ seats: 2 })
      expect(yield* saved).not.toContain("4111")
    })
  )

  test(
    "expired receipts leave the store, though the room never changes again",
    gen(function* ({ send, deploy, pass, saved, store }) {
      yield* send("add", { by: 1 }, keyed("early"))
      yield* pass("3 hours")
      yield* send("add", { by: 1 }, keyed("late"))
      const { view } = yield* deploy()
      const passToAlarm = Effect.gen(function* () {
        const [{ wakeAt }] = yield* store.alarms(["tally"], undefined, 1)
        yield* pass(wakeAt - (yield* Effect.clockWith((clock) => clock.currentTimeMillis)))
        return (yield* saved).match(/"key":"(early|late)"/)?.[1]
      })
      expect([yield* passToAlarm, yield* passToAlarm]).toEqual(["late", undefined])
      expect(yield* store.alarms(["tally"], undefined, 1)).toEqual([])
      expect((yield* view()).total).toBe(2)
    })
  )
})
