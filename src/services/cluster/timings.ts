/**
 * How fast a cluster gives up on a node. A killed node's rooms answer again after one heartbeat, and
 * at worst the second that `effect/cluster` waits between tries for a shard. A silent node's lease
 * must run out first.
 */

export const timings = {
  /** How long a node whose session lasts keeps its rooms without a heartbeat. */
  leaseMs: 6000,
  /** How often a node renews its lease, removes the dead and reads the list of nodes. */
  heartbeatMs: 250,
  /** How long a node that is back in touch with the database gives the others to return. */
  returnMs: 3000,
  /** The pause between looks at anything less urgent, such as a connection that broke. */
  pollMs: 500,
  /** How long a connection to another node may be silent, although it is pinged. */
  silenceMs: 5500,
  /** The pause before a request that found no owner is sent again. */
  retryMs: 100,
  /** How long a request looks for its room's owner before the caller is told. */
  patienceMs: 10_000
} as const
