/**
 * Folding saves a room anew, after which its older records can go. It takes the entries a piece at a
 * time, each as it is by then, so commands go on in between.
 */
import { entryBytes, type EntryWrite } from "../entries.ts"
import { TIMERS } from "../keyed-timers.ts"
import type { Rules } from "../machine/rules.ts"
import { OUTBOX } from "../outbox/items.ts"
import { SENDERS } from "../outbox/senders.ts"
import { type Receipt, RECEIPTS, savedKeyOf } from "../receipts.ts"
import { type Room, SEATS } from "../room.ts"
import type { Json } from "../values/json.ts"
import { emptyTree, type Tree } from "../values/tree.ts"

/** The first entry that is not saved anew yet. */
export interface Cursor {
  readonly part: string
  readonly key: string
}

export const FIRST_ENTRY: Cursor = { part: "", key: "" }

interface Part {
  readonly name: string
  readonly tree: Tree<string, unknown>
  readonly write: (key: string, value: unknown) => EntryWrite
}

/** One whose values are saved as they are. */
const plainPart = <Value>(name: string, tree: Tree<string, Value>): Part => ({
  name,
  tree: tree as Tree<string, unknown>,
  write: (key, value) => ({ collection: name, key, value: value as Json })
})

const partsOf = (rules: Rules, room: Room): Array<Part> => {
  const seats = emptyTree<string, unknown>()
  for (const seat of room.seats) if (seat !== undefined) seats.set(seat.tokenHash, seat)
  const parts: Array<Part> = [
    plainPart(SEATS, seats),
    plainPart(TIMERS, room.keyedTimers.byId),
    plainPart(OUTBOX, room.outbox.byNumber),
    plainPart(SENDERS, room.senders.byKey),
    ...Object.entries(room.receipts.ledgers).map(([owner, ledger]): Part => ({
      name: `${RECEIPTS}/${owner}`,
      tree: ledger!.byKey as Tree<string, unknown>,
      write: (_, receipt) => ({
        collection: RECEIPTS,
        key: savedKeyOf(receipt as Receipt),
        value: receipt as Receipt
      })
    })),
    ...Object.entries(room.entries).map(([name, { tree }]): Part => ({
      name,
      tree,
      write: (key, value) => ({ collection: name, key, value: rules.entries[name]!.encode(value) })
    }))
  ]
  return parts.sort((a, b) => (a.name < b.name ? -1 : 1))
}

/** Entries of about `bytes` in all, and where the next piece starts, unless this was the last. */
export const foldPiece = (
  rules: Rules,
  room: Room,
  from: Cursor,
  bytes: number
): { readonly writes: Array<EntryWrite>; readonly next: Cursor | undefined } => {
  const writes: Array<EntryWrite> = []
  for (const { name, tree, write } of partsOf(rules, room)) {
    if (name < from.part) continue
    for (const [key, value] of tree.entries(name === from.part ? from.key : "")) {
      if (bytes <= 0) return { writes, next: { part: name, key } }
      writes.push(write(key, value))
      bytes -= entryBytes(key, value)
    }
  }
  return { writes, next: undefined }
}
