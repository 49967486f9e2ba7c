/** One round of quick match: seats those who wait with the same `where`, one room after another. */
import { Deferred, Effect, Exit } from "effect"
import type { RoomError } from "../../../domain/errors.ts"
import type { Where } from "../../../domain/people.ts"
import type { Requests, Seated } from "../../../domain/request.ts"
import type { Entropy } from "../../entropy.ts"
import type { Store } from "../../stores/store.ts"
import { askOne, type Host } from "../host.ts"
import { withFreeCode } from "./codes.ts"

export type Matched = Seated & { readonly id: string }

export interface Applicant {
  readonly join: Omit<Requests["Join"], "match">
  readonly where: Where
  /** Those of a new room, if one is needed. */
  readonly options: unknown
  /** Whether an earlier attempt may have seated this token already. */
  readonly mayRepeat: boolean
}

export interface Ticket extends Applicant {
  readonly answer: Deferred.Deferred<Matched, RoomError>
  /** The rooms whose join rule has refused it. */
  readonly refusedBy: Array<string>
}

/** What all the rounds of one machine share. */
export interface RoundServices {
  readonly machine: string
  readonly host: Host["Service"]
  readonly store: Store["Service"]
  readonly entropy: Entropy["Service"]
  /** The rooms that could not be loaded lately. The store goes on listing them. */
  readonly unreadable: Set<string>
}

interface Candidate {
  readonly id: string
  readonly company: number
  places: number
}

const FIRST_PAGE = 4
const LARGEST_PAGE = 2048

/** After this many refusals, only a new room is tried. */
const MOST_REFUSALS = 3

type Tag = RoomError["_tag"]

/** The room was not as the store listed it, or has changed since. */
const STALE: ReadonlyArray<Tag> = ["RoomFull", "RoomClosed", "RoomOver", "RoomNotFound"]

const UNUSABLE: ReadonlyArray<Tag> = [...STALE, "RoomUnreadable", "Overloaded"]

/** A rule's answer, which another room may give differently. */
const REFUSED: ReadonlyArray<Tag> = [
  "Rejected",
  "RuleFailed",
  "Kicked",
  "StateTooLarge",
  "TooManyTimers"
]

const all = { concurrency: "unbounded", discard: true } as const

export class Round {
  private readonly shared: RoundServices
  private readonly where: Where
  private readonly waiting: Set<Ticket>
  private readonly unusable = new Set<string>()
  private candidates: Array<Candidate> = []
  private seated = 0
  /** The latest new rooms: their options, how many they are, and how many sat before them. */
  private made = { options: "", rooms: 0, seatedBefore: 0 }

  constructor(shared: RoundServices, tickets: ReadonlyArray<Ticket>) {
    this.shared = shared
    this.where = tickets[0]!.where
    this.waiting = new Set(tickets)
  }

  /** Answers every ticket, unless the store fails. */
  readonly run: Effect.Effect<void, RoomError> = Effect.gen({ self: this }, function* () {
    const { store, machine, unreadable } = this.shared
    yield* this.seatRepeats()
    let limit = Math.max(FIRST_PAGE, this.waiting.size)
    while (this.waiting.size > 0) {
      const page = yield* store.openRooms(machine, { where: this.where, limit, byCompany: true })
      this.candidates = page
        .filter(({ id }) => !this.unusable.has(id) && !unreadable.has(id))
        .map(({ id, company, openSeats }) => ({ id, company, places: openSeats }))
      let dealt = this.deal()
      if (dealt.length > 0) {
        for (; dealt.length > 0; dealt = this.deal()) {
          yield* Effect.forEach(dealt, ([ticket, room]) => this.tryRoom(ticket, room), all)
        }
      } else if (
        page.length === limit &&
        limit < LARGEST_PAGE &&
        this.candidates.length < MOST_REFUSALS
      ) {
        limit = Math.min(4 * limit, LARGEST_PAGE)
      } else {
        yield* this.makeRooms()
      }
    }
  })

  /** A retry gets the seat that its first attempt took, whatever has become of the room. */
  private seatRepeats(): Effect.Effect<void, RoomError> {
    const { store, machine } = this.shared
    const repeats = [...this.waiting].filter(({ mayRepeat }) => mayRepeat)
    if (repeats.length === 0) return Effect.void
    const seatAgain = (ticket: Ticket, id: string | undefined) =>
      id === undefined
        ? Effect.void
        : Effect.catch(this.join(ticket, id), (error) =>
            STALE.includes(error._tag) ? Effect.void : this.refuse(ticket, error)
          )
    const hashes = repeats.map(({ join }) => join.tokenHash)
    return Effect.flatMap(store.findSeats(machine, hashes), (ids) =>
      Effect.forEach(repeats, (ticket) => seatAgain(ticket, ids.get(ticket.join.tokenHash)), all)
    )
  }

  /** Rooms with less company wait for the next deal, since a refusal may free a better place. */
  private deal(): Array<readonly [Ticket, Candidate]> {
    const dealt: Array<readonly [Ticket, Candidate]> = []
    for (const ticket of this.waiting) {
      const { refusedBy } = ticket
      if (refusedBy.length >= MOST_REFUSALS) continue
      const room = this.candidates.find(({ id, places }) => places > 0 && !refusedBy.includes(id))
      if (room === undefined || room.company < (dealt[0]?.[1].company ?? 0)) continue
      room.places--
      dealt.push([ticket, room])
    }
    return dealt
  }

  private tryRoom(ticket: Ticket, room: Candidate): Effect.Effect<unknown> {
    return Effect.catch(this.join(ticket, room.id), (error) => {
      if (UNUSABLE.includes(error._tag)) {
        room.places = -Infinity
        this.unusable.add(room.id)
        if (error._tag === "RoomUnreadable") this.shared.unreadable.add(room.id)
        return Effect.void
      }
      room.places++
      if (!REFUSED.includes(error._tag)) return this.refuse(ticket, error)
      ticket.refusedBy.push(room.id)
      return Effect.void
    })
  }

  /**
   * Each new room comes with its first player, so a refusal leaves none behind. The first is made
   * alone. Once it is full, it shows how many more the rest will fill.
   */
  private makeRooms(): Effect.Effect<void> {
    const optionsOf = (ticket: Ticket) => JSON.stringify(ticket.options)
    const waiting = [...this.waiting]
    const options = optionsOf(waiting[0]!)
    const { made, seated } = this
    const isKnown = made.options === options && made.rooms > 0
    const perRoom = isKnown ? (seated - made.seatedBefore) / made.rooms : Infinity
    const founders = waiting
      .filter((ticket) => optionsOf(ticket) === options)
      .slice(0, Math.max(1, Math.floor(waiting.length / perRoom)))
    const found = (ticket: Ticket) =>
      withFreeCode(this.shared.entropy, (id) =>
        Effect.catchTag(this.join(ticket, id, ticket.options), "RoomFull", () => Effect.undefined)
      ).pipe(Effect.catch((error) => this.refuse(ticket, error)))
    return Effect.map(Effect.forEach(founders, found, all), () => {
      this.made = { options, rooms: this.seated - seated, seatedBefore: seated }
    })
  }

  private join(ticket: Ticket, id: string, options?: unknown): Effect.Effect<Seated, RoomError> {
    const { host, machine } = this.shared
    const request = { kind: "Join", ...ticket.join, match: { where: this.where, options } } as const
    return Effect.map(askOne(host, { machine, id }, request, options !== undefined), (seated) => {
      this.seated++
      this.waiting.delete(ticket)
      Deferred.doneUnsafe(ticket.answer, Exit.succeed({ ...seated, id }))
      return seated
    })
  }

  private refuse(ticket: Ticket, error: RoomError): Effect.Effect<unknown> {
    this.waiting.delete(ticket)
    return Deferred.fail(ticket.answer, error)
  }
}
