/**
 * Retry receipts: the first answer to each keyed command, saved in the same commit as its effect.
 * Each seat, and the operator, has a ledger of its own, so no one can push out another's receipts.
 */
import type { EntryWrite } from "./entries.ts"
import { KeyReused } from "./errors.ts"
import type { Json } from "./values/json.ts"
import { limits } from "./limits.ts"
import { emptyTree, type Tree } from "./values/tree.ts"

export const RECEIPTS = "$receipts"

export type Owner = number | "operator"

export type SavedAnswer =
  | { readonly version: number; readonly reply: Json; readonly view?: Json }
  /** A rule's rejection. */
  | { readonly code: string; readonly details: Json }
  /** Any other failure that is final, with the condition that the command was sent under. */
  | { readonly error: Json; readonly ifVersion: number | null }

export type Receipt = {
  readonly owner: Owner
  readonly key: string
  /** What tells a retry from another command: see `Retry`. */
  readonly mark: string | number
  readonly answer: SavedAnswer
  readonly at: number
  /** Rises with each receipt of the ledger. */
  readonly order: number
  readonly bytes: number
}

interface Ledger {
  readonly byKey: Tree<string, Receipt>
  readonly byOrder: Tree<number, Receipt>
  bytes: number
}

export interface Receipts {
  readonly ledgers: Readonly<Partial<Record<Owner, Readonly<Ledger>>>>
  /** About what they take when they are saved. */
  readonly bytes: number
  /** When those that have expired are next wiped from the store. */
  readonly purgeAt: number
}

export const NO_RECEIPTS: Receipts = { ledgers: {}, bytes: 0, purgeAt: Infinity }

/** An expired receipt waits this long for others, since a purge rewrites its whole room. */
const PURGE_DELAY_MS = 60 * 60 * 1000

const RECEIPT_OVERHEAD_BYTES = 140

const purgeTimeOf = ({ at }: Receipt): number =>
  Math.ceil(at + limits.receiptAgeMs + PURGE_DELAY_MS)

const oldestIn = ({ byOrder }: Ledger): Receipt | undefined => byOrder.get(byOrder.minKey() ?? 0)

const savedBytes = (ledger: Ledger | undefined): number =>
  ledger === undefined ? 0 : ledger.bytes + RECEIPT_OVERHEAD_BYTES * ledger.byKey.size

const receiptsOf = (ledgers: Receipts["ledgers"], purgeAt: number): Receipts => {
  let bytes = 0
  for (const ledger of Object.values(ledgers)) {
    const oldest = oldestIn(ledger!)
    bytes += savedBytes(ledger)
    if (oldest !== undefined) purgeAt = Math.min(purgeAt, purgeTimeOf(oldest))
  }
  return { ledgers, bytes, purgeAt }
}

const copyOf = (ledger: Readonly<Ledger> | undefined): Ledger => ({
  byKey: ledger?.byKey.clone() ?? emptyTree(),
  byOrder: ledger?.byOrder.clone() ?? emptyTree(),
  bytes: ledger?.bytes ?? 0
})

const insert = (ledger: Ledger, receipt: Receipt): void => {
  ledger.byKey.set(receipt.key, receipt)
  ledger.byOrder.set(receipt.order, receipt)
  ledger.bytes += receipt.bytes
}

const remove = (ledger: Ledger, receipt: Receipt): void => {
  ledger.byKey.delete(receipt.key)
  ledger.byOrder.delete(receipt.order)
  ledger.bytes -= receipt.bytes
}

export const savedKeyOf = ({ owner, key }: Receipt): string => `${owner}:${key}`

const writeOf = (receipt: Receipt, value: Receipt | undefined): EntryWrite => ({
  collection: RECEIPTS,
  key: savedKeyOf(receipt),
  value
})

export const keyReused = (): KeyReused =>
  new KeyReused({ message: "This key was used for a different request." })

export const findReceipt = (receipts: Receipts, owner: Owner, key: string): Receipt | undefined =>
  receipts.ledgers[owner]?.byKey.get(key)

/** Adds a receipt, and drops the owner's oldest ones that are past a bound. */
export const addReceipt = (
  receipts: Receipts,
  { owner, key, mark, answer, at }: Omit<Receipt, "order" | "bytes">,
  writes: Array<EntryWrite>
): Receipts => {
  const before = receipts.ledgers[owner]
  const ledger = copyOf(before)
  const order = (ledger.byOrder.maxKey() ?? 0) + 1
  const bytes = key.length + JSON.stringify(answer).length
  const receipt: Receipt = { owner, key, mark, answer, at, order, bytes }
  const replaced = ledger.byKey.get(key)
  if (replaced !== undefined) remove(ledger, replaced)
  insert(ledger, receipt)
  writes.push(writeOf(receipt, receipt))

  const bound = owner === "operator" ? limits.operatorReceipts : limits.seatReceipts
  while (ledger.byKey.size > 1) {
    const oldest = oldestIn(ledger)!
    const fits = ledger.byKey.size <= bound.count && ledger.bytes <= bound.bytes
    // However long its replies are, a client must find every command that it may yet resend.
    const mayBeInFlight = typeof oldest.mark === "number" && ledger.byKey.size <= limits.retryLanes
    if ((fits || mayBeInFlight) && at - oldest.at <= limits.receiptAgeMs) break
    remove(ledger, oldest)
    writes.push(writeOf(oldest, undefined))
  }
  const ledgers = { ...receipts.ledgers }
  ledgers[owner] = ledger
  return {
    ledgers,
    bytes: receipts.bytes + savedBytes(ledger) - savedBytes(before),
    purgeAt: Math.min(receipts.purgeAt, purgeTimeOf(receipt))
  }
}

/** Drops a seat's receipts, so that its next holder cannot read them. */
export const dropReceipts = (
  receipts: Receipts,
  seat: number,
  writes: Array<EntryWrite>
): Receipts => {
  const { [seat]: dropped, ...ledgers } = receipts.ledgers
  for (const receipt of dropped?.byKey.values() ?? []) writes.push(writeOf(receipt, undefined))
  return { ...receipts, ledgers, bytes: receipts.bytes - savedBytes(dropped) }
}

/** Drops every receipt that has expired. */
export const dropExpired = (
  receipts: Receipts,
  now: number,
  writes: Array<EntryWrite>
): Receipts => {
  const ledgers: Partial<Record<Owner, Ledger>> = {}
  for (const before of Object.values(receipts.ledgers)) {
    const ledger = copyOf(before)
    for (let oldest; (oldest = oldestIn(ledger));) {
      if (now - oldest.at <= limits.receiptAgeMs) {
        ledgers[oldest.owner] = ledger
        break
      }
      remove(ledger, oldest)
      writes.push(writeOf(oldest, undefined))
    }
  }
  return receiptsOf(ledgers, Infinity)
}

export const restoreReceipts = (saved: Iterable<Receipt>, purgeAt: number): Receipts => {
  const ledgers: Partial<Record<Owner, Ledger>> = {}
  for (const receipt of saved) insert((ledgers[receipt.owner] ??= copyOf(undefined)), receipt)
  return receiptsOf(ledgers, purgeAt)
}
