/** The rooms service alone, on a given engine and store. Starting it again is a restart. */
import { Context, Effect, Exit, Layer, Logger, Queue, Scope } from "effect"
import type { Machine } from "../../src/domain/machine/machine.ts"
import type { Address, Identity } from "../../src/domain/request.ts"
import { type EngineName, engines } from "../../src/services/engines/index.ts"
import { layerRooms, singleServer } from "../../src/services/rooms/layer.ts"
import { LocalHost } from "../../src/services/rooms/local-host.ts"
import { Machines } from "../../src/services/rooms/machines.ts"
import { Rooms } from "../../src/services/rooms/rooms.ts"
import { layerSettings, type SettingsInput } from "../../src/services/settings.ts"
import { Store } from "../../src/services/stores/store.ts"
import { tally } from "./machines.ts"

export const engineNames: ReadonlyArray<EngineName> = ["actor", "cas"]

export const spectator: Identity = { role: "spectator" }
export const operator: Identity = { role: "operator" }

/** The tag of the error that an effect must fail with. */
export const tagOf = <E extends { _tag: string }, R>(effect: Effect.Effect<unknown, E, R>) =>
  Effect.map(Effect.flip(effect), (error) => error._tag)

export const startRooms = Effect.fnUntraced(function* (
  engine: EngineName,
  store: Store["Service"],
  { machines = [tally], ...settings }: SettingsInput & { machines?: Array<Machine> } = {}
) {
  const logs: string[] = []
  const scope = yield* Scope.fork(yield* Effect.scope)
  const layer = layerRooms(singleServer).pipe(
    Layer.provide([Machines.layer(machines), engines[engine], Layer.succeed(Store, store)]),
    Layer.provide(layerSettings({ rateLimit: 0, ...settings })),
    Layer.provide(Logger.layer([Logger.map(Logger.formatJson, (line) => logs.push(line))])),
    Layer.fresh
  )
  const context = yield* Layer.buildWithScope(layer, scope)
  const rooms = Context.get(context, Rooms)
  const machine = machines[0].name

  /** Takes a seat in a room, which is created if it is missing. */
  const sit = Effect.fnUntraced(function* (id = "room") {
    yield* rooms.create(machine, { id }, {})
    const joined = yield* rooms.join(machine, { id }, {})
    const send = (name: string, input?: unknown, more = {}, patient = false) =>
      rooms.send(joined.address, joined.player, { name, input, ...more }, patient)
    return { ...joined, send }
  })

  /** `seen` holds every view so far. `until` waits for one, and `ended` for the watch's end. */
  const watch = Effect.fnUntraced(function* (address: Address, identity: Identity = spectator) {
    const seen = []
    const views = yield* Queue.unbounded()
    const ends = yield* Queue.unbounded()
    yield* rooms.watch(address, identity, {
      onView: (snapshot) => void (seen.push(snapshot), Queue.offerUnsafe(views, snapshot)),
      onEnd: (reason) => void Queue.offerUnsafe(ends, reason._tag)
    })
    const until = (holds) => Effect.repeat(Queue.take(views), { until: ({ view }) => holds(view) })
    return { seen, until, ended: Queue.take(ends) }
  })

  return {
    rooms,
    host: Context.get(context, LocalHost),
    logs,
    sit,
    watch,
    view: (id = "room") => Effect.map(rooms.read({ machine, id }, spectator), ({ view }) => view),
    stop: Scope.close(scope, Exit.void)
  }
})

/** Lets every fiber run until it waits, on a store in memory and a clock that stands still. */
export const settle = Effect.replicateEffect(Effect.yieldNow, 300, { discard: true })

export const idsOf = (prefix: string, count: number) =>
  Array.from({ length: count }, (_, at) => `${prefix}${at}`)
