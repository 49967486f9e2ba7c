/**
 * How fast a cluster gives up on a node. A silent node's rooms answer again after its lease, one
 * poll, and the second that `effect/cluster` waits between tries for a lock: 7.5 s in all.
 */

export const timings = {
  /** How long a node keeps its rooms without a word to the database. It renews thrice as often. */
  leaseMs: 6000,
  /** How often a node reads the list of nodes. */
  pollMs: 500,
  /** How long a connection to another node may be silent, although it is pinged. */
  silenceMs: 5500,
  /** The pause before a request that found no owner is sent again. */
  retryMs: 100,
  /** How long a request looks for its room's owner before the caller is told. */
  patienceMs: 10_000
} as const
