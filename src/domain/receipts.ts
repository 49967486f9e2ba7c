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
  | { readonly code: string; readonly details: Json }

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

export type Receipts = Readonly<Partial<Record<Owner, Readonly<Ledger>>>>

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

const writeOf = ({ owner, key }: Receipt, value: Receipt | undefined): EntryWrite => ({
  collection: RECEIPTS,
  key: `${owner}:${key}`,
  value
})

export const keyReused = (): KeyReused =>
  new KeyReused({ message: "This key was used for a different request." })

export const findReceipt = (receipts: Receipts, owner: Owner, key: string): Receipt | undefined =>
  receipts[owner]?.byKey.get(key)

/** Adds a receipt, and drops the owner's oldest ones that are past a bound. */
export const addReceipt = (
  receipts: Receipts,
  { owner, key, mark, answer, at }: Omit<Receipt, "order" | "bytes">,
  writes: Array<EntryWrite>
): Receipts => {
  const ledger = copyOf(receipts[owner])
  const order = (ledger.byOrder.maxKey() ?? 0) + 1
  const bytes = key.length + JSON.stringify(answer).length
  const receipt: Receipt = { owner, key, mark, answer, at, order, bytes }
  const replaced = ledger.byKey.get(key)
  if (replaced !== undefined) remove(ledger, replaced)
  insert(ledger, receipt)
  writes.push(writeOf(receipt, receipt))

  const bound = owner === "operator" ? limits.operatorReceipts : limits.seatReceipts
  while (ledger.byKey.size > 1) {
    const oldest = ledger.byOrder.get(ledger.byOrder.minKey()!)!
    const fits = ledger.byKey.size <= bound.count && ledger.bytes <= bound.bytes
    // However long its replies are, a client must find every command that it may yet resend.
    const mayBeInFlight = typeof oldest.mark === "number" && ledger.byKey.size <= limits.retryLanes
    if ((fits || mayBeInFlight) && at - oldest.at <= limits.receiptAgeMs) break
    remove(ledger, oldest)
    writes.push(writeOf(oldest, undefined))
  }
  return { ...receipts, [owner]: ledger }
}

/** Drops a seat's receipts, so that its next holder cannot read them. */
export const dropReceipts = (
  receipts: Receipts,
  seat: number,
  writes: Array<EntryWrite>
): Receipts => {
  const { [seat]: dropped, ...kept } = receipts
  for (const receipt of dropped?.byKey.values() ?? []) writes.push(writeOf(receipt, undefined))
  return kept
}

export const restoreReceipts = (saved: Iterable<Receipt>): Receipts => {
  const receipts: Partial<Record<Owner, Ledger>> = {}
  for (const receipt of saved) insert((receipts[receipt.owner] ??= copyOf(undefined)), receipt)
  return receipts
}
