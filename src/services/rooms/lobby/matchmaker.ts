/**
 * Quick match. One fiber for each machine seats everyone who is waiting in a single round, so a
 * crowd fills rooms one after another instead of making a room each.
 */
import { Context, Deferred, Effect, Exit, Layer, Queue } from "effect"
import { Overloaded, type RoomError } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import type { Requests, Seated } from "../../../domain/request.ts"
import { Entropy } from "../../entropy.ts"
import { Store } from "../../stores/store.ts"
import { createWithCode } from "./codes.ts"
import { askOne, Host } from "../host.ts"
import { stopping } from "../local-host.ts"
import { Machines, unknownMachine } from "../machines.ts"

export type Matched = Seated & { readonly id: string }

export type Applicant = Requests["Join"] & {
  /** Whether an earlier attempt may have seated this token already. */
  readonly mayRepeat: boolean
}

interface Ticket {
  readonly applicant: Applicant
  readonly answer: Deferred.Deferred<Matched, RoomError>
}

type Placement = readonly [ticket: Ticket, id: string]

const ROUND = 512
const NEW_ROOM_ATTEMPTS = 5

const make = Effect.gen(function* () {
  const host = yield* Host
  const store = yield* Store
  const entropy = yield* Entropy

  /** Seats each ticket in its room. Returns those for whom `tryElsewhere` holds of the refusal. */
  const seat = (
    machine: string,
    placements: ReadonlyArray<Placement>,
    tryElsewhere: (error: RoomError) => boolean
  ): Effect.Effect<Array<Ticket>> =>
    Effect.forEach(
      placements,
      ([ticket, id]) => {
        const { mayRepeat: _, match: __, ...request } = ticket.applicant
        return askOne(host, { machine, id }, { kind: "Join", ...request }, false).pipe(
          Effect.match({
            onSuccess: (seated) => {
              Deferred.doneUnsafe(ticket.answer, Exit.succeed({ ...seated, id }))
              return []
            },
            onFailure: (error) => {
              if (tryElsewhere(error)) return [ticket]
              Deferred.doneUnsafe(ticket.answer, Exit.fail(error))
              return []
            }
          })
        )
      },
      { concurrency: "unbounded" }
    ).pipe(Effect.map((left) => left.flat()))

  /** Pairs tickets with places in order. Returns the pairs, and the tickets that are left over. */
  const deal = (
    tickets: ReadonlyArray<Ticket>,
    rooms: ReadonlyArray<readonly [string, number]>
  ) => {
    const places = rooms.flatMap(([id, seats]) => Array<string>(Math.min(seats, ROUND)).fill(id))
    const placed = tickets
      .slice(0, places.length)
      .map((ticket, at): Placement => [ticket, places[at]!])
    return [placed, tickets.slice(places.length)] as const
  }

  const round = Effect.fnUntraced(function* (machine: string, tickets: ReadonlyArray<Ticket>) {
    const repeats = tickets.flatMap(({ applicant }) =>
      applicant.mayRepeat ? applicant.tokenHash : []
    )
    const earlier = repeats.length === 0 ? undefined : yield* store.findSeats(machine, repeats)
    const returning = tickets.flatMap((ticket): Array<Placement> => {
      const id = earlier?.get(ticket.applicant.tokenHash)
      return id === undefined ? [] : [[ticket, id]]
    })
    const fresh = tickets.filter(({ applicant }) => !earlier?.has(applicant.tokenHash))
    yield* seat(machine, returning, () => false)

    const open = yield* store.openRooms(machine, undefined, fresh.length)
    const [placed, unplaced] = deal(
      fresh,
      open.map(({ id, openSeats }) => [id, openSeats])
    )
    const isRoomsFault = ({ _tag }: RoomError) =>
      _tag !== "StoreFailed" && _tag !== "OutcomeUnknown" && _tag !== "Unavailable"
    let left = [...(yield* seat(machine, placed, isRoomsFault)), ...unplaced]

    const create = createWithCode(host, entropy, machine, { private: false, options: {} })
    for (let attempt = 1; left.length > 0; attempt++) {
      const first = yield* create
      const more = Math.ceil(left.length / first.capacity) - 1
      const rooms = [
        first,
        ...(yield* Effect.replicateEffect(create, more, { concurrency: "unbounded" }))
      ]
      const [dealt] = deal(
        left,
        rooms.map(({ id, capacity }) => [id, capacity])
      )
      // A new room is listed at once, so someone may take a seat in it by its id.
      const wasTaken = ({ _tag }: RoomError) => _tag === "RoomFull" && attempt < NEW_ROOM_ATTEMPTS
      left = yield* seat(machine, dealt, wasTaken)
    }
  })

  /** Attempts with the same token wait for a later round, where they find the first one's seat. */
  const serve = (machine: string, tickets: ReadonlyArray<Ticket>): Effect.Effect<void> => {
    const seen = new Set<string>()
    const again: Array<Ticket> = []
    const first = tickets.filter((ticket) => {
      if (seen.has(ticket.applicant.tokenHash)) return void again.push(ticket)
      return seen.add(ticket.applicant.tokenHash)
    })
    return round(machine, first).pipe(
      Effect.catchCause((cause) =>
        Effect.forEach(first, ({ answer }) => Deferred.failCause(answer, cause))
      ),
      Effect.flatMap(() => (again.length === 0 ? Effect.void : serve(machine, again)))
    )
  }

  const queues = new Map<string, Queue.Queue<Ticket>>()
  const unanswered = new Set<Ticket>()
  let isStopping = false
  for (const machine of (yield* Machines).keys()) {
    const queue = yield* Queue.bounded<Ticket>(limits.waitingPerRoom)
    queues.set(machine, queue)
    yield* Queue.takeBetween(queue, 1, ROUND).pipe(
      Effect.flatMap((tickets) =>
        serve(
          machine,
          tickets.filter((ticket) => unanswered.has(ticket))
        )
      ),
      Effect.forever,
      Effect.forkScoped
    )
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
        const ticket: Ticket = { applicant, answer: Deferred.makeUnsafe() }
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
    /** Seats the applicant in the newest open public room, or else in a new one. */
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
