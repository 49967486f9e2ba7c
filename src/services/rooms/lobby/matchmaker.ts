/**
 * Quick match. One fiber for each machine seats everyone who is waiting in a single round, so a
 * crowd fills rooms one after another instead of making a room each.
 */
import { Array as Arrays, Clock, Context, Deferred, Effect, Layer, Queue } from "effect"
import { Overloaded, type RoomError } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import { canonicalJson } from "../../../domain/values/json.ts"
import { Entropy } from "../../entropy.ts"
import { Store } from "../../stores/store.ts"
import { Host } from "../host.ts"
import { stopping } from "../local-host.ts"
import { Machines, unknownMachine } from "../machines.ts"
import { type Applicant, type Matched, Round, type RoundServices, type Ticket } from "./round.ts"

const ROUND = 512

const UNREADABLE = { most: 10_000, forMs: 10 * 60 * 1000 }

const serve = Effect.fnUntraced(function* (
  shared: RoundServices,
  tickets: ReadonlyArray<Ticket>
): Effect.fn.Return<void> {
  // Attempts with the same token wait for a later round, where they find the first one's seat.
  const attempts = Object.values(Arrays.groupBy(tickets, ({ join }) => join.tokenHash))
  const first = attempts.map(([ticket]) => ticket)
  const groups = Object.values(Arrays.groupBy(first, ({ where }) => canonicalJson(where)))
  // Those who ask for less go later, so that they can sit in the rooms that the others make.
  for (let fields: number = limits.whereFields; fields >= 0; fields--) {
    yield* Effect.forEach(
      groups.filter(([{ where }]) => Object.keys(where).length === fields),
      (group) =>
        Effect.catchCause(new Round(shared, group).run, (cause) =>
          Effect.forEach(group, ({ answer }) => Deferred.failCause(answer, cause))
        ),
      { concurrency: "unbounded" }
    )
  }
  const again = attempts.flatMap((same) => same.slice(1))
  if (again.length > 0) yield* serve(shared, again)
})

const make = Effect.gen(function* () {
  const services = { host: yield* Host, store: yield* Store, entropy: yield* Entropy }
  const queues = new Map<string, Queue.Queue<Ticket>>()
  const unanswered = new Set<Ticket>()
  let isStopping = false
  for (const machine of (yield* Machines).keys()) {
    const queue = yield* Queue.bounded<Ticket>(limits.waitingPerRoom)
    queues.set(machine, queue)
    const unreadable = new Set<string>()
    let forgetAt = 0
    const turn = Effect.gen(function* () {
      const tickets = yield* Queue.takeBetween(queue, 1, ROUND)
      const now = yield* Clock.currentTimeMillis
      if (now >= forgetAt || unreadable.size > UNREADABLE.most) {
        unreadable.clear()
        forgetAt = now + UNREADABLE.forMs
      }
      const waiting = tickets.filter((ticket) => unanswered.has(ticket))
      yield* serve({ ...services, machine, unreadable }, waiting)
    })
    yield* Effect.forkScoped(Effect.forever(turn))
  }
  yield* Effect.addFinalizer(() => {
    isStopping = true
    return Effect.forEach([...unanswered], ({ answer }) => Deferred.fail(answer, stopping()))
  })

  return Matchmaker.of({
    match: (machine, applicant, patient) =>
      Effect.suspend((): Effect.Effect<Matched, RoomError> => {
        const queue = queues.get(machine)
        if (queue === undefined) return Effect.fail(unknownMachine(machine))
        if (isStopping) return Effect.fail(stopping())
        if (!patient && Queue.isFullUnsafe(queue)) {
          return Effect.fail(new Overloaded({ message: "Too many joins wait. Try again soon." }))
        }
        const ticket: Ticket = { ...applicant, answer: Deferred.makeUnsafe(), refusedBy: [] }
        return Effect.sync(() => unanswered.add(ticket)).pipe(
          Effect.andThen(Queue.offer(queue, ticket)),
          Effect.andThen(Deferred.await(ticket.answer)),
          Effect.ensuring(Effect.sync(() => unanswered.delete(ticket)))
        )
      })
  })
})

export class Matchmaker extends Context.Service<
  Matchmaker,
  {
    /** Seats the applicant in the matching open room with the most company, or else in a new one. */
    readonly match: (
      machine: string,
      applicant: Applicant,
      patient: boolean
    ) => Effect.Effect<Matched, RoomError>
  }
>()("roomkeeper/Matchmaker") {
  static readonly layer: Layer.Layer<Matchmaker, never, Host | Store | Entropy | Machines> =
    Layer.effect(Matchmaker, make)
}
