/** A room in a unit test: the real engine and rooms, a store in memory, a seed and a test clock. */
import { Cause, Context, Effect, Exit, Layer, Logger, Predicate, ScopedRef } from "effect"
import type { Duration, Scope } from "effect"
import { TestClock } from "effect/testing"
import { RoomkeeperError } from "../client/error.ts"
import { messageOf, type RoomError } from "../domain/errors.ts"
import type { Machine } from "../domain/machine/machine.ts"
import { NO_OUTBOX } from "../domain/outbox/items.ts"
import { OPERATOR } from "../domain/request.ts"
import { millisOf } from "../domain/machine/checks.ts"
import { asAnswer, asClientError, asInput } from "../embed/calls.ts"
import { engines } from "../services/engines/index.ts"
import { FaultsLogged } from "../services/rooms/live/fault-log.ts"
import { LocalHost } from "../services/rooms/local-host.ts"
import { Rooms } from "../services/rooms/rooms.ts"
import { makeMemoryStore } from "../services/stores/memory.ts"
import type { Store } from "../services/stores/store.ts"
import { checkedRules } from "./arguments.ts"
import { Connection } from "./connection.ts"
import { brokenInvariant } from "./invariants.ts"
import { type Endpoint, endpoints, promisedOutbox, testOutbox } from "./outbox.ts"
import type { Sender, TestPlayer, TestRoom, TestRoomOptions } from "./room-api.ts"
import { layerTestServer, nextDue } from "./server.ts"
import { Timeline } from "./timeline.ts"

type Who = Parameters<TestRoom["join"]>[0]

type Call<A> = Effect.Effect<A, RoomkeeperError>

const MOST_TURNS = 100_000

/** `TestClock.adjust` wakes only what sleeps already, and an alarm takes a few turns to be set. */
const untilAsleep = Effect.replicateEffect(Effect.yieldNow, 16, { discard: true })

const checkedMillis = (duration: Duration.Input): number => {
  const millis = millisOf(duration) ?? NaN
  if (millis >= 0 && millis < Infinity) return millis
  throw new TypeError(`advance needs a duration such as "10 seconds" or 500, got ${duration}`)
}

const open = Effect.fnUntraced(function* (
  machine: Machine,
  { id = "test", options, seed = 1, engine = "actor" }: TestRoomOptions,
  store: Store["Service"],
  rest: Effect.Effect<void>
): Effect.fn.Return<TestRoom<Machine, "effect">, RoomkeeperError, Scope.Scope> {
  const rules = checkedRules(machine, engine)
  const address = { machine: rules.name, id }
  let outbox = NO_OUTBOX
  /** What a server would only log. In a test it fails the call that it happened in. */
  const faults: Array<RoomkeeperError> = []
  const logger = Logger.make(({ message, cause }) => {
    if (!Cause.hasDies(cause)) return
    const thrown = Cause.squash(cause)
    const failure = { code: "RuleFailed", message: `${message} ${messageOf(thrown)}` }
    faults.push(new RoomkeeperError(failure, thrown))
  })

  const logging = Layer.merge(Logger.layer([logger]), Layer.succeed(FaultsLogged, Infinity))

  let host: LocalHost["Service"]
  const start = Effect.gen(function* () {
    const server = layerTestServer({ rules, seed, engine: engines[engine], store })
    const services = yield* Layer.build(Layer.provide(server, logging))
    host = Context.get(services, LocalHost)
    yield* host.follow((_, room) => {
      outbox = room?.outbox ?? NO_OUTBOX
      const message = room && brokenInvariant(rules, room)
      if (message) faults.push(new RoomkeeperError({ code: "InvariantBroken", message }))
    })
    return Context.get(services, Rooms)
  })
  const server = yield* ScopedRef.fromAcquire(start)

  const call = <A>(ask: (rooms: Rooms["Service"]) => Effect.Effect<A, RoomError>): Call<A> =>
    Effect.gen(function* () {
      const exit = yield* Effect.exit(Effect.flatMap(ScopedRef.get(server), ask))
      yield* rest
      const [fault] = faults.splice(0)
      return yield* fault ? Effect.fail(fault) : Exit.mapError(exit, asClientError)
    })

  const rested = call(() => Effect.void)

  const sender = ({ identity, events, signals }: Connection): Sender<Machine, "effect"> => ({
    send: (name, input) =>
      call((rooms) =>
        asInput(input).pipe(
          Effect.flatMap((sent) => rooms.send(address, identity, { name, input: sent }, true)),
          asAnswer
        )
      ),
    view: () =>
      call((rooms) =>
        Effect.map(rooms.read(address, identity, true), ({ view }) => structuredClone(view))
      ),
    events: () => Effect.andThen(rested, () => Effect.succeed(events.splice(0))),
    signals: () => Effect.andThen(rested, () => Effect.succeed(signals.splice(0)))
  })

  const hasNews = rules.events.size + rules.signals.size > 0
  // A connection would keep the room from being removed, so a machine that needs none gets none.
  const connects = hasNews || rules.definition.presence !== undefined

  const join = Effect.fnUntraced(function* (rooms: Rooms["Service"], who: Who) {
    const {
      player: given,
      user,
      ...others
    } = Predicate.isObject(who) ? who : { player: undefined, user: who }
    if (Object.keys(others).length > 0)
      throw new TypeError("join takes a user, or { player, user }.")
    const wish = { id: address.id, player: yield* asInput(given) }
    const caller = { operator: true, user, patient: true, connects }
    const { seat, player } = yield* rooms.join(rules.name, wish, caller)
    const connection = new Connection(address, player)
    if (connects) yield* connection.open(rooms)
    return {
      ...sender(connection),
      seat,
      signal: (name, data?) =>
        call((rooms) =>
          Effect.flatMap(asInput(data), (sent) => rooms.signal(address, player, name, sent))
        ),
      connect: () => call((rooms) => connection.open(rooms)),
      disconnect: () => call(() => connection.close()),
      leave: () => call((rooms) => rooms.leave(address, player, { unlessActed: false }))
    } satisfies TestPlayer<Machine, "effect">
  })

  const spectator = new Connection(address, OPERATOR)
  const spectate = call((rooms) =>
    hasNews && rules.spectators !== false
      ? Effect.catchTag(spectator.open(rooms), "RoomNotFound", () => Effect.void)
      : Effect.void
  )

  yield* call((rooms) => rooms.create(rules.name, { id: address.id, options }, { operator: true }))
  yield* spectate
  const endpoint: Endpoint = {
    rules,
    address,
    outbox: () => outbox,
    call: (ask) => call(() => ask(host))
  }
  const room: TestRoom<Machine, "effect"> = {
    ...sender(spectator),
    ...testOutbox(endpoint),
    join: (who) => call((rooms) => join(rooms, who)),
    kick: (seat) => call((rooms) => rooms.kick(address, seat)),
    listing: () =>
      call((rooms) =>
        Effect.map(rooms.inspect(address), ({ open, over, seats, capacity, listing }) =>
          open && !over && seats.length < capacity ? structuredClone(listing) : undefined
        )
      ),
    state: () =>
      call((rooms) =>
        Effect.map(rooms.inspect(address), ({ state }) =>
          rules.state.decode(structuredClone(state))
        )
      ),
    advance: (duration) => call(() => TestClock.adjust(checkedMillis(duration))),
    restart: () =>
      // The old server must have stopped before the new one reads the store.
      call(() =>
        Effect.andThen(ScopedRef.set(server, ScopedRef.get(server)), ScopedRef.set(server, start))
      ).pipe(Effect.andThen(spectate))
  }
  endpoints.set(room, endpoint)
  return room
})

const withPromises = async (machine: Machine, options: TestRoomOptions): Promise<TestRoom> => {
  const timeline = new Timeline(0, MOST_TURNS)
  const store = makeMemoryStore()
  const run = async <A>(effect: Effect.Effect<A, RoomkeeperError, Scope.Scope>): Promise<A> => {
    const fiber = timeline.fork(effect)
    // Calls that are made together, as in `Promise.all`, all begin before any of them ends.
    await Promise.resolve()
    return timeline.join(fiber)
  }
  const sender = (inner: Sender<Machine, "effect">): Sender<Machine, "promise"> => ({
    send: (name, input) => run(inner.send(name, input)),
    view: () => run(inner.view()),
    events: () => run(inner.events()),
    signals: () => run(inner.signals())
  })

  const room = await run(open(machine, options, store, Effect.void))
  const rules = checkedRules(machine, options.engine)
  const [endpoint, outbox] = promisedOutbox(endpoints.get(room)!, run)
  const promised: TestRoom = {
    ...sender(room),
    ...outbox,
    join: async (who) => {
      const player = await run(room.join(who))
      return {
        ...sender(player),
        seat: player.seat,
        signal: (name, data?) => run(player.signal(name, data)),
        connect: () => run(player.connect()),
        disconnect: () => run(player.disconnect()),
        leave: () => run(player.leave())
      }
    },
    kick: (seat) => run(room.kick(seat)),
    listing: () => run(room.listing()),
    state: () => run(room.state()),
    advance: async (duration) => {
      timeline.pass(checkedMillis(duration), () => nextDue(store, rules))
      // This reports a timer that failed on the way.
      await run(room.advance(0))
    },
    restart: () => run(room.restart())
  }
  endpoints.set(promised, endpoint)
  return promised
}

// The two casts give a room back the types of its machine, whose schemas check every value.

/** Opens a room whose clock stands at 0 until `advance` moves it. There is nothing to close. */
export const testRoom = <M extends Machine>(
  machine: M,
  options: TestRoomOptions<M> = {}
): Promise<TestRoom<M>> => withPromises(machine, options) as never

/** The same room for `it.effect`. It runs on the test's `TestClock`, until the scope closes. */
export const testRoomEffect = <M extends Machine>(
  machine: M,
  options: TestRoomOptions<M> = {}
): Effect.Effect<TestRoom<M, "effect">, RoomkeeperError, Scope.Scope> =>
  Effect.suspend(() => open(machine, options, makeMemoryStore(), untilAsleep)) as never
