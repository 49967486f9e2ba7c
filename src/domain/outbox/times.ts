/** How long the outbox waits for what. */

export const times = {
  firstRetryMs: 1000,
  longestJobRetryMs: 5 * 60_000,
  longestMessageRetryMs: 30_000,
  /** A `done`, `failed` or `bounced` that fails runs again, so that it can be mended. */
  ruleRetryMs: 60_000,
  /** In a rolling deploy, a job, machine or command that is unknown here waits for a newer server. */
  unknownWaitsMs: 60 * 60_000,
  /** An outbox that is empty stops being active within this. */
  activeForMs: 30_000,
  /** A receiver refuses a delivery that was read from its sender longer ago. */
  deliveryLastsMs: 10_000,
  /** A receiver asks a sender that has been silent for this long whether it has heard all. */
  askSenderAfterMs: 10_000,
  askSenderAgainMs: 60_000,
  /** It then remembers the sender until every delivery has lapsed, with time to spare for clocks. */
  forgetSenderAfterMs: 30_000
} as const

const LOOK_AGAIN_MS = 5 * 60_000

/**
 * What is due is the dispatcher's business, and needs no alarm. In case none has taken it up, the
 * room wakes all the same, ever more seldom.
 */
export const lookAgainAt = (dueAt: number, now: number): number =>
  Math.ceil(now + Math.max(LOOK_AGAIN_MS, now - dueAt))
