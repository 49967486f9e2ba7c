/**
 * A room in memory. It passes each request through the engine to the pure step, and holds the
 * answer back until the committer has saved everything that the answer depends on.
 */
import { Deferred, Effect, Exit, Result, Schedule, Scope } from "effect"
import {
  isRetryable,
  type OutcomeUnknown,
  type RoomError,
  StoreFailed
} from "../../../domain/errors.ts"
import type { Random } from "../../../domain/random.ts"
import {
  type Address,
  type Identity,
  type Outcome,
  type Request,
  type Snapshot,
  SPECTATOR
} from "../../../domain/request.ts"
import { type Room, seatOf } from "../../../domain/room.ts"
import type { Environment } from "../../../domain/step/environment.ts"
import { step } from "../../../domain/step/step.ts"
import { type Fault, ruleFailed } from "../../../domain/step/transition.ts"
import type { Apply, Held } from "../../engines/engine.ts"
import type { Guard } from "../../watchdog/guard.ts"
import type { Watcher } from "../host.ts"
import { Admission } from "./admission.ts"
import { makePresence, type Presence } from "./presence.ts"
import type { RoomServices } from "./room-services.ts"
import { Watchers } from "./watchers.ts"
import { type Answer, Batch, NOT_SAVED, type Saved } from "../saving/batch.ts"
import type { CommitError, Pending } from "../saving/committer.ts"
import { WaitList } from "./wait-list.ts"
import { loadRoom } from "../saving/load.ts"
import { isFolding, type Log } from "../saving/log.ts"

type Requests = ReadonlyArray<Request>
type HeldAnswer = Held<unknown, RoomError>
type Stepped = readonly [HeldAnswer, Room | undefined]

const atOnce =
  (answer: Answer): HeldAnswer =>
  (deliver) =>
    deliver(answer)

const callersOf = ([first]: Requests): number =>
  (first?.kind === "Send" ? first.command.callers : undefined) ?? 1

export class LiveRoom {
  readonly address: Address
  readonly watchers: Watchers
  readonly scope: Scope.Closeable = Scope.makeUnsafe()
  readonly admission: Admission = new Admission(
    () => (this.open?.answers ?? 0) + (this.inFlight?.answers ?? 0)
  )
  saved: Saved = NOT_SAVED

  private readonly shared: RoomServices
  private readonly random: (version: number) => Random
  private readonly guard: Guard
  private readonly report = (fault: Fault): void => this.shared.onFault(this.address, fault)
  private readonly hasPlayers = (): boolean => this.watchers.hasPlayers
  private readonly leavers = new WaitList()
  private apply: Apply<Requests, unknown, RoomError> | undefined
  /** Only a machine that declares `presence` has this. */
  private presence: Presence | undefined
  private servingSince = 0
  /** Whether `saved` is known to be what the store has. */
  private isLoaded = false
  private loading: Deferred.Deferred<void, RoomError> | undefined
  /** Whether the next step starts from `saved`, and not from what the engine holds. */
  private rewind = true
  /** Set once someone waits to close the room. A fold then stops, and the next load starts anew. */
  private isLeaving = false
  private closedWith: OutcomeUnknown | undefined
  private open: Batch | undefined
  private inFlight: Batch | undefined

  constructor(shared: RoomServices, address: Address) {
    this.shared = shared
    this.address = address
    this.random = shared.randomFor(address)
    this.guard = shared.guardFor(address)
    this.watchers = new Watchers(shared.rules, {
      guard: this.guard,
      report: this.report,
      readMissing: () => this.readMissing(),
      onPlayerGone: () => this.presence?.check()
    })
  }

  get isBusy(): boolean {
    return this.admission.isBusy || (this.open ?? this.inFlight ?? this.loading) !== undefined
  }

  get whenQuiet(): Effect.Effect<void> {
    this.isLeaving = true
    return this.leavers.until(() => !this.isBusy)
  }

  /** Whether `saved` has ever been read from the store. */
  get hasLoaded(): boolean {
    return this.apply !== undefined
  }

  /** Returns what ends the watching. A room that has not loaded shows itself once it has. */
  watch(identity: Identity, watcher: Watcher): () => void {
    const { presence, saved } = this
    const remove = this.watchers.add(identity, watcher, this.hasLoaded ? saved : undefined)
    if (presence && saved.room && identity.role === "player") {
      const seat = Result.getOrUndefined(seatOf(saved.room, identity))
      if (seat !== undefined) presence.connected(seat)
    }
    // A room that is only watched takes no step, which is where the others are weighed.
    this.advance()
    return () => {
      remove()
      this.advance()
    }
  }

  /** Runs requests that `admission` has let in. */
  run(requests: Requests): Answer {
    if (!this.isLoaded) return Effect.flatMap(this.load(), () => this.run(requests))
    const answer = this.apply!(requests)
    if (!this.shared.traced) return answer
    const attributes = { ...this.address, kind: requests[0]?.kind }
    // A traced step answers with the wait for its commit, so that each gets a span.
    return Effect.flatMap(Effect.withSpan(answer, "step", { attributes }), (saved) =>
      Effect.withSpan(saved as Answer, "commit", { attributes })
    ).pipe(Effect.withSpan("room", { attributes }))
  }

  /** A defect of ours must fail one request, and not the engine that all the others wait on. */
  private guardedStep(held: Room | undefined, requests: Requests): Stepped {
    try {
      return this.step(held, requests)
    } catch (cause) {
      this.report({ rule: "step", cause })
      return [atOnce(Effect.fail(ruleFailed(this.shared.rules, "step"))), held]
    }
  }

  /** The function that the engine runs. It holds the answer back for the disk. */
  private step(held: Room | undefined, requests: Requests): Stepped {
    if (!this.isLoaded) return [atOnce(Effect.suspend(() => this.run(requests))), held]
    const { rules, store, onWarning } = this.shared
    const room = this.rewind ? this.saved.room : held
    const { transition, outcomes } = step(rules, room, requests, this.environment())
    this.rewind = false
    this.shared.memory.weigh(this, transition.room)
    for (const fault of transition.faults) this.report(fault)
    for (const warning of transition.warnings) onWarning(this.address, warning)
    if (transition.signals.length > 0) this.watchers.signal(transition.signals)
    const exit = Exit.succeed(outcomes)
    // A signal depends on nothing that is saved.
    const isOnlySignals =
      transition.room === room && requests.every(({ kind }) => kind === "Signal")
    if (isOnlySignals) return [atOnce(exit), room]
    // Where other servers write too, even a read must ask the store if this room is still current.
    if (transition.room !== room || store.shared) {
      const callers = callersOf(requests)
      this.openBatch().add(transition, callers)
      this.shared.committer.arrive(callers)
    }
    const batch = this.open ?? this.inFlight
    return [batch?.hold(exit) ?? atOnce(exit), transition.room]
  }

  private environment(): Environment {
    const { address, random, guard, hasPlayers, servingSince, shared } = this
    return {
      id: address.id,
      now: shared.now(),
      random,
      guard,
      hasPlayers,
      isShared: shared.store.shared,
      servingSince,
      healthySince: shared.healthySince
    }
  }

  private readMissing(): Outcome<Snapshot> {
    const read: Request = { kind: "Read", identity: SPECTATOR }
    const { transition, outcomes } = step(this.shared.rules, undefined, [read], this.environment())
    transition.faults.forEach(this.report)
    // The step answers a `Read` with a `Snapshot`.
    return outcomes[0] as Outcome<Snapshot>
  }

  private openBatch(): Batch {
    if (this.open === undefined) {
      this.open = new Batch(this.saved.room)
      this.shared.committer.enqueue(() => this.seal())
    }
    return this.open
  }

  private seal(): Pending | undefined {
    const batch = this.open
    if (batch === undefined) return undefined
    try {
      const [write, log] = batch.toWrite(this.shared.rules, this.address, this.saved, this.report)
      this.open = undefined
      this.inFlight = batch
      const settle = (error: CommitError | undefined) =>
        error === undefined ? this.succeed(batch, log) : this.fail(error)
      return { write, requests: batch.requests, settle }
    } catch (cause) {
      this.report({ rule: "encoding", cause })
      this.fail(new StoreFailed({ message: "The change is too large to save." }))
      return undefined
    }
  }

  private succeed(batch: Batch, log: Log): void {
    const changed = batch.room !== this.saved.room
    if (batch.room?.seats !== this.saved.room?.seats) this.presence?.check()
    this.saved = { room: batch.room, log }
    this.inFlight = undefined
    if (isFolding(log) && !this.isLeaving) this.openBatch()
    if (changed) {
      this.watchers.show(batch.room)
      if (batch.events.length > 0) this.watchers.emit(batch.room!, batch.events)
      this.shared.onCommit(this.address, batch.room, batch.changes)
    }
    batch.release()
    this.advance()
  }

  /** Gives up on all that is unsaved or not begun. Call this before the scope is closed. */
  close(error: OutcomeUnknown): void {
    this.closedWith = error
    if (this.loading !== undefined) Deferred.doneUnsafe(this.loading, Exit.fail(error))
    this.fail(error)
  }

  /** Fails all that is unsaved, since it builds on what the store did not take. */
  private fail(error: CommitError): void {
    const batches = [this.inFlight, this.open]
    this.inFlight = this.open = undefined
    this.rewind = true
    // After any other error the store may hold more than we know, so it is read again.
    if (error._tag !== "StoreFailed") this.reload()
    for (const batch of batches) batch?.release(error)
    this.advance()
  }

  private load(): Effect.Effect<void, RoomError> {
    if (this.closedWith !== undefined) return Effect.fail(this.closedWith)
    if (this.loading !== undefined) return Deferred.await(this.loading)
    const loading = (this.loading = Deferred.makeUnsafe<void, RoomError>())
    const { store, rules, engine, traced, fork, onCommit, onUnreadable, memory } = this.shared
    const load = Effect.gen({ self: this }, function* () {
      this.saved = yield* loadRoom(store, rules, this.address, {
        guard: this.guard,
        onUnreadable,
        awaitPage: (bytesRead) => memory.awaitPage(this, bytesRead)
      })
      if (rules.definition.presence !== undefined) {
        this.servingSince = this.shared.servingSince(this.address)
        this.presence ??= yield* makePresence({
          saved: () => this.saved.room,
          connections: () => this.watchers.players,
          // A request after the end would bring the room back, on a node that has given it up.
          ask: (requests) =>
            this.closedWith
              ? Effect.fail(this.closedWith)
              : this.shared.ask(this.address, requests, true)
        }).pipe(Scope.provide(this.scope))
        this.presence.check()
      }
      this.apply ??= yield* engine
        .start(this.saved.room, (held, requests: Requests): Stepped => {
          const stepped = this.guardedStep(held, requests)
          if (!traced) return stepped
          return [atOnce(Effect.succeed(Effect.callback(stepped[0]))), stepped[1]]
        })
        .pipe(Scope.provide(this.scope))
      this.isLoaded = this.rewind = true
      this.watchers.show(this.saved.room)
      onCommit(this.address, this.saved.room, [])
    })
    const finish = (exit: Exit.Exit<void, RoomError>) => {
      this.loading = undefined
      Deferred.doneUnsafe(loading, exit)
      this.advance()
    }
    fork(Effect.map(Effect.exit(load), finish), this.scope)
    return Deferred.await(loading)
  }

  /** Watchers and alarms must learn of a commit that did go through, even if nobody asks again. */
  private reload(): void {
    this.isLoaded = false
    const loaded = Effect.suspend(() => (this.isLoaded ? Effect.void : this.load()))
    const retried = Effect.retry(loaded, { while: isRetryable, schedule: Schedule.spaced(1000) })
    this.shared.fork(Effect.ignore(retried), this.scope)
  }

  /** Call this whenever the room may have become less busy. */
  advance(): void {
    this.admission.advance()
    this.leavers.advance()
    if (this.isBusy) return
    const isMissing = this.saved.room === undefined && this.isLoaded
    if (isMissing && this.watchers.size === 0) this.shared.onVacant(this)
    else this.shared.memory.rest(this)
  }
}
