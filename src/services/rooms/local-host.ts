/** Runs rooms in this process: loads each on demand, and drops it from memory when it is idle. */
import { Context, Effect, Exit, Fiber, Layer, Scope } from "effect"
import { OutcomeUnknown, Unavailable } from "../../domain/errors.ts"
import type { Address, Change } from "../../domain/request.ts"
import { type Room, unlessTombstone } from "../../domain/room.ts"
import { Engine } from "../engines/engine.ts"
import { Entropy } from "../entropy.ts"
import { commandRecorder, observe, type RecordCommand } from "../telemetry/metrics.ts"
import type { Store } from "../stores/store.ts"
import { GuardFor } from "../watchdog/guard.ts"
import { type Committer, makeCommitter } from "./saving/committer.ts"
import { type Ask, askOne, Host } from "./host.ts"
import { makeFaultLog } from "./live/fault-log.ts"
import { LiveRoom } from "./live/live-room.ts"
import { Reachable, Serving, startingAt } from "./live/presence.ts"
import type { RoomServices } from "./live/room-services.ts"
import { isIdle, RoomBudget, RoomMemory } from "./live/room-memory.ts"
import { Machines, unknownMachine } from "./machines.ts"
import { type RunBy, scheduledTask } from "./scheduled-task.ts"

/** A room leaves memory when no request came between two sweeps and nobody watches it. */
const SWEEP_EVERY_MS = 30_000
const DRAIN_WITHIN = "2 seconds"

/** Whether each request gets a "step" and a "commit" span. Off, tracing costs nothing. */
export const Traced: Context.Reference<boolean> = Context.Reference("roomkeeper/Traced", {
  defaultValue: () => false
})

/** Told of each room that was saved or loaded. It must not throw. `room` is absent if removed. */
export type CommitListener = (
  address: Address,
  room: Room | undefined,
  events: ReadonlyArray<Change>,
  /** The room or its tombstone. */
  stored: Room | undefined
) => void

/** Told of each room that leaves memory. */
type LeaveListener = (address: Address) => void

/** The rooms of one machine. */
interface MachineRooms {
  readonly rooms: Map<string, LiveRoom>
  readonly services: RoomServices
  readonly record: RecordCommand
}

export const stopping = (): Unavailable => new Unavailable({ message: "The server is stopping." })

const listen = <A>(listeners: Set<A>, listener: A): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => void listeners.add(listener)),
    () => Effect.sync(() => listeners.delete(listener))
  )

const make = Effect.gen(function* () {
  const context = yield* Effect.context<never>()
  const clock = yield* Effect.clockWith(Effect.succeed)
  const entropy = yield* Entropy
  const committer = yield* makeCommitter
  const runFork = Effect.runForkWith(context)
  const listeners = new Set<CommitListener>()
  const leaveListeners = new Set<LeaveListener>()
  const faultLog = yield* makeFaultLog
  const byMachine = new Map<string, MachineRooms>()
  const allRooms = () => [...byMachine.values()].flatMap(({ rooms }) => [...rooms.values()])
  let isStopping = false

  /** Returns whether it was still the room of its id, which a successor may have taken. */
  const forget = (room: LiveRoom): boolean => {
    const { rooms } = byMachine.get(room.address.machine)!
    if (rooms.get(room.address.id) !== room) return false
    rooms.delete(room.address.id)
    memory.remove(room)
    for (const listener of leaveListeners) listener(room.address)
    return true
  }

  const drop = (room: LiveRoom): void => {
    if (forget(room)) runFork(Scope.close(room.scope, Exit.void))
  }

  const balanceBy = yield* scheduledTask(() =>
    Effect.andThen(
      Effect.sync(() => memory.balance()),
      Effect.yieldNow
    )
  )
  const memory: RoomMemory = new RoomMemory(yield* RoomBudget, {
    drop,
    balanceSoon: () => balanceBy(-Infinity)
  })

  const sweepBy: RunBy = yield* scheduledTask((now) =>
    Effect.sync(() => {
      for (const room of allRooms()) {
        if (!room.admission.used && isIdle(room)) drop(room)
        else sweepBy(now + SWEEP_EVERY_MS)
        room.admission.used = false
      }
    })
  )

  const startedAt = startingAt(clock.currentTimeMillisUnsafe())
  const {
    servingSince = () => startedAt,
    healthySince = committer.healthySince,
    around = (same: Ask) => same
  } = yield* Serving
  const reachable = yield* Reachable
  const reachableSince = () => Math.min(reachable.since, clock.currentTimeMillisUnsafe())
  const askItself = around((...asked) =>
    reachable.since === Infinity ? Effect.fail(stopping()) : ask(...asked)
  )

  for (const rules of (yield* Machines).values()) {
    const services: RoomServices = {
      rules,
      engine: yield* Engine,
      store: committer.store,
      committer,
      traced: yield* Traced,
      now: () => clock.currentTimeMillisUnsafe(),
      servingSince,
      healthySince: () => Math.max(healthySince(), reachableSince()),
      ask: askItself,
      randomFor: entropy.forRoom,
      guardFor: yield* GuardFor,
      fork: (effect, scope) => void Fiber.runIn(runFork(effect), scope),
      ...faultLog,
      onCommit: (address, room, events) => {
        for (const listener of listeners) listener(address, unlessTombstone(room), events, room)
      },
      onVacant: drop,
      memory
    }
    const rooms = new Map<string, LiveRoom>()
    byMachine.set(rules.name, { rooms, services, record: commandRecorder(rules.name, context) })
    const attributes = { machine: rules.name }
    yield* observe(
      "roomkeeper_rooms",
      { description: "Rooms in memory", attributes },
      () => rooms.size
    )
    yield* observe(
      "roomkeeper_queue_depth",
      { description: "Requests waiting on rooms", attributes },
      () => [...rooms.values()].reduce((sum, room) => sum + room.admission.waiting, 0)
    )
  }

  const roomIn = ({ rooms, services }: MachineRooms, id: string): LiveRoom => {
    let room = rooms.get(id)
    if (room === undefined) {
      room = new LiveRoom(services, { machine: services.rules.name, id })
      rooms.set(id, room)
      memory.add(room)
      sweepBy(services.now() + SWEEP_EVERY_MS)
    }
    return room
  }

  const ask: Ask = (address, requests, patient) =>
    Effect.suspend(() => {
      const ofMachine = byMachine.get(address.machine)
      if (ofMachine === undefined) return Effect.fail(unknownMachine(address.machine))
      const startedAt = performance.now()
      let entered: LiveRoom | undefined
      // Finding the room and entering it are one step, so it cannot be dropped in between.
      const attempt = (hasWaited = false): ReturnType<Ask> => {
        if (isStopping) return Effect.fail(stopping())
        if (!ofMachine.rooms.has(address.id) && !memory.admits(address, hasWaited)) {
          return Effect.flatMap(memory.awaitPlace(address, patient), () => attempt(true))
        }
        const room = roomIn(ofMachine, address.id)
        if (!room.admission.enter(requests.length)) {
          return Effect.flatMap(room.admission.awaitPlace(requests.length, patient), () =>
            attempt()
          )
        }
        entered = room
        // The engine between the step and here is generic.
        return room.run(requests) as ReturnType<Ask>
      }
      return Effect.onExitPrimitive(Effect.suspend(attempt), (exit) => {
        ofMachine.record(requests, exit, performance.now() - startedAt)
        entered?.admission.leave(requests.length)
        entered?.advance()
        return undefined
      })
    })

  const watch: Host["Service"]["watch"] = Effect.fnUntraced(function* (address, identity, watcher) {
    // The read checks the identity and loads the room.
    yield* Effect.catchIf(
      askOne({ ask }, address, { kind: "Read", identity }, true),
      (error) => error._tag === "RoomNotFound" && watcher.evenIfMissing === true,
      () => Effect.void
    )
    const ofMachine = byMachine.get(address.machine)!
    const { hasSeats, operatorOnly } = ofMachine.services.rules
    const hasFirstState = !hasSeats && !operatorOnly
    const attend = Effect.suspend(() => {
      if (isStopping) return Effect.fail(stopping())
      if (!ofMachine.rooms.has(address.id) && !watcher.evenIfMissing && !hasFirstState) {
        return Effect.fail(new Unavailable({ message: "The room has moved. Try again." }))
      }
      const room = roomIn(ofMachine, address.id)
      return Effect.succeed({ room, stop: room.watch(identity, watcher) })
    })
    const { room, stop } = yield* Effect.acquireRelease(attend, ({ stop }) => Effect.sync(stop))
    // A missing room left memory with the read. Now that it is watched, it stays.
    if (!room.hasLoaded) {
      yield* Effect.onError(ask(address, [{ kind: "Tick" }], true), () => Effect.sync(stop))
    }
  })

  const release = (room: LiveRoom, reason: Unavailable): Effect.Effect<void> =>
    room.whenQuiet.pipe(
      Effect.timeoutOption(DRAIN_WITHIN),
      Effect.andThen(
        Effect.suspend(() => {
          forget(room)
          room.watchers.endAll(reason)
          room.close(new OutcomeUnknown({ message: `${reason.message} This may not be saved.` }))
          return Scope.close(room.scope, Exit.void)
        })
      )
    )

  yield* Effect.addFinalizer(() => {
    isStopping = true
    memory.callArrivals(Infinity)
    const reason = stopping()
    return Effect.forEach(allRooms(), (room) => release(room, reason), {
      concurrency: "unbounded",
      discard: true
    })
  })

  return LocalHost.of({
    ask,
    watch,
    follow: (listener) => listen(listeners, listener),
    followLeaving: (listener) => listen(leaveListeners, listener),
    release: ({ machine, id }, reason) =>
      Effect.suspend(() => {
        const room = byMachine.get(machine)?.rooms.get(id)
        return room === undefined ? Effect.void : release(room, reason)
      }),
    has: ({ machine, id }) =>
      unlessTombstone(byMachine.get(machine)?.rooms.get(id)?.saved.room) !== undefined,
    loaded: Effect.sync(() => allRooms().map(({ address }) => address)),
    health: committer.health,
    store: committer.store
  })
})

export class LocalHost extends Context.Service<
  LocalHost,
  Host["Service"] & {
    readonly follow: (listener: CommitListener) => Effect.Effect<void, never, Scope.Scope>
    readonly followLeaving: (listener: LeaveListener) => Effect.Effect<void, never, Scope.Scope>
    /** Lets a room finish what is in flight, ends its watchers with `reason`, and drops it. */
    readonly release: (address: Address, reason: Unavailable) => Effect.Effect<void>
    /** Whether the room is saved, and in memory here. */
    readonly has: (address: Address) => boolean
    /** The rooms that are in memory. */
    readonly loaded: Effect.Effect<ReadonlyArray<Address>>
    readonly health: Committer["health"]
    readonly store: Committer["store"]
  }
>()("roomkeeper/LocalHost") {
  static readonly layer: Layer.Layer<LocalHost, never, Machines | Engine | Store | Entropy> =
    Layer.effect(LocalHost, make)
}

/** The host of a server that is not part of a cluster. */
export const layerSingleHost: Layer.Layer<Host, never, LocalHost> = Layer.effect(Host, LocalHost)
