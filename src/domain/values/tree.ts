/** The sorted map behind entries and receipts. A clone is O(1) and shares what stays unchanged. */
import sortedBtree from "sorted-btree"

// Node gives a CommonJS module's exports as its default, where bundlers and vitest unwrap them.
const BTree: typeof sortedBtree.default = sortedBtree.default ?? sortedBtree

export type Tree<K, V> = InstanceType<typeof BTree<K, V>>

const compare = <K extends string | number>(a: K, b: K): number => (a < b ? -1 : a === b ? 0 : 1)

export const sortedBy = <K, V>(order: (a: K, b: K) => number): Tree<K, V> =>
  new BTree<K, V>(undefined, order)

export const emptyTree = <K extends string | number, V>(): Tree<K, V> => sortedBy<K, V>(compare)
