/** The memory store's index of one machine's open rooms. */
import { Order } from "effect"
import { isMatch } from "../../domain/people.ts"
import { emptyTree, type Tree } from "../../domain/values/tree.ts"
import { COMPANY, type ListedRoom, type OpenRoom, type OpenRoomsQuery } from "./store.ts"
import { termsFor, termsOf } from "./terms.ts"

/** Every open room is under this term. */
const ALL = -1

const ageOf = ({ createdAt, id }: Pick<OpenRoom, "id" | "createdAt">): string =>
  `${String(createdAt).padStart(16, "0")}${id}`

const newestFirst = Order.flip(Order.Struct({ createdAt: Order.Number, id: Order.String }))
const bestFirst = Order.combine<ListedRoom>(
  Order.flip(Order.Struct({ company: Order.Number })),
  newestFirst
)

export class MemoryLobby {
  private readonly machine: string
  /** By term. Within one, by company and then by age. */
  private readonly terms = new Map<number, Tree<string, ListedRoom>>()

  constructor(machine: string) {
    this.machine = machine
  }

  add(room: ListedRoom): void {
    for (const term of this.termsOf(room)) {
      if (!this.terms.has(term)) this.terms.set(term, emptyTree())
      this.terms.get(term)!.set(room.company + ageOf(room), room)
    }
  }

  delete(room: ListedRoom): void {
    for (const term of this.termsOf(room)) {
      const rooms = this.terms.get(term)!
      rooms.delete(room.company + ageOf(room))
      if (rooms.size === 0) this.terms.delete(term)
    }
  }

  page({ where = {}, after, limit, byCompany }: OpenRoomsQuery): Array<ListedRoom> {
    const { combined, single } = termsFor(this.machine, where)
    const sizeOf = (term: number) => this.terms.get(term)?.size ?? 0
    const [rarest] = [...single].sort((a, b) => sizeOf(a) - sizeOf(b))
    const found: Array<ListedRoom> = []
    for (const term of rarest === undefined ? [ALL] : [combined, rarest]) {
      for (const company of Object.values(COMPANY)) {
        const start = company + (after === undefined ? "~" : ageOf(after))
        const most = found.length + limit
        for (const [, room] of this.terms.get(term)?.entriesReversed(start, undefined, true) ??
          []) {
          if (room.company !== company || found.length === most) break
          if (isMatch(room.listing, where)) found.push(room)
        }
      }
    }
    return found.sort(byCompany ? bestFirst : newestFirst).slice(0, limit)
  }

  private termsOf({ openSeats, listing }: ListedRoom): Array<number> {
    return openSeats > 0 ? [ALL, ...termsOf(this.machine, listing)] : []
  }
}
