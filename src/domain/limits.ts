/** Every fixed bound of the server. Passing one gives a named error or backpressure. */

const KiB = 1024
const MiB = 1024 * KiB

export const limits = {
  lineBytes: 4 * KiB,
  /** An HTTP body or a WebSocket frame. */
  messageBytes: MiB,
  jsonDepth: 64,
  /** A state, an entry, a view or a reply. At twice this, a recursive schema's parser overflows. */
  valueDepth: 200,
  redisRequestBytes: 64 * MiB,
  redisArguments: 1024 * 1024,
  waitingPerRoom: 4096,
  stateBytes: MiB,
  unsentBytes: 8 * MiB,
  seats: 10_000,
  playerBytes: 4 * KiB,
  listingBytes: KiB,
  /** A listing with no more scalar fields than this is indexed by every combination of them. */
  combinedListingFields: 5,
  whereFields: 8,
  /** How many rooms a live list shows, and how many different ones a server keeps. */
  lobbyRooms: 100,
  lobbyLists: 1000,
  keyedTimers: 100_000,
  timerKeyLength: 255,
  /** Of one rule. */
  events: { count: 1000, bytes: MiB },
  outbox: {
    /** A job's input or output, or a message. */
    itemBytes: 256 * KiB,
    /** What one room may have pending. */
    count: 10_000,
    bytes: 16 * MiB,
    /** How many senders a room remembers. A further one waits until some are forgotten. */
    senders: 100_000,
    /** On one server, for each job of a machine. */
    jobsAtOnce: 64,
    /** On one server, from the rooms of one machine to those of another. */
    deliveriesAtOnce: 256
  },
  signalBytes: KiB,
  signalsPerSecond: 60,
  /** A reader with more than this unsent gets no signals, so that they never bury its views. */
  unsentSignalBytes: 256 * KiB,
  /** How many of those who were kicked from a room can still learn of that. */
  rememberedKicks: 64,
  historyChanges: 1000,
  /** History leaves out an input that is longer. */
  historyInputBytes: 4 * KiB,
  retryKeyLength: 255,
  /** A join's retry key gives the seat's token back, so it must be too long to guess. */
  joinKeyMinLength: 16,
  holderLength: 64,
  receiptAgeMs: 24 * 60 * 60 * 1000,
  /** How many commands a client may have in flight and still find a receipt for each. */
  retryLanes: 64,
  seatReceipts: { count: 4096, bytes: 4 * MiB },
  operatorReceipts: { count: 100_000, bytes: 64 * MiB }
} as const
