/** What a dispatcher asks of rooms. Each request may be repeated, and none comes from a client. */
import type { Ending, Group, Item } from "./items.ts"
import type { Bounce, Origin, Sender } from "./senders.ts"

/** One attempt's end. `attempts` is the item's when it was read, so a repeat counts for nothing. */
export type Report =
  | { readonly number: number; readonly output: string }
  | {
      readonly number: number
      readonly attempts: number
      readonly error: string
      /** Whether a job fails for good, however many attempts it has left. */
      readonly isFinal?: boolean
    }
  | { readonly delivered: ReadonlyArray<number>; readonly bounces: ReadonlyArray<Bounce> }

export type Message = Pick<Item, "number" | "name" | "input" | "createdAt">

export interface OutboxRequests {
  /** Reads what is due. The answer waits for the store, so all of it is saved and still pending. */
  readonly Due: {
    readonly group: Exclude<Group, "ended">
    /** The keys of the batches that are being seen to. */
    readonly except: ReadonlyArray<string>
    readonly most: number
  }
  readonly Settle: { readonly incarnation: string; readonly report: Report }
  /** `messages` begin with the sender's first for this room, as it was after `readAt`. */
  readonly Deliver: {
    readonly from: Origin
    readonly readAt: number
    readonly messages: ReadonlyArray<Message>
  }
  /** Reads the senders that are due to be asked. */
  readonly Senders: { readonly most: number }
  /** Asks a sender whether it has settled its messages to a room, up to a number. */
  readonly HasSettled: {
    readonly incarnation: string
    readonly to: NonNullable<Item["to"]>
    readonly upTo: number
  }
  readonly Forget: {
    readonly senders: ReadonlyArray<
      Origin & { readonly taken: number; readonly hasSettled: boolean }
    >
  }
}

export type Settled = Ending["rule"] | "delivered" | "retried"

export interface OutboxAnswers {
  /** Each batch is one job, or the first messages for one receiver. */
  readonly Due: {
    readonly incarnation: string
    readonly batches: ReadonlyArray<ReadonlyArray<Item>>
  }
  /** What became of each item that was still pending. */
  readonly Settle: ReadonlyArray<Settled>
  /** `waitsFor` says why the messages after `taken` must be sent again. */
  readonly Deliver: Pick<Sender, "taken" | "bounces"> & { readonly waitsFor?: string }
  readonly Senders: ReadonlyArray<Sender>
  readonly HasSettled: boolean
  readonly Forget: null
}

/** The operator's picture of an outbox: how many items it holds, and the oldest of them. */
export interface OutboxInspection {
  readonly count: number
  readonly items: ReadonlyArray<{
    /** A job's is the one that its `run` gets. */
    readonly id: string
    readonly name: string
    readonly to: NonNullable<Item["to"]> | null
    readonly input: unknown
    readonly createdAt: number
    readonly dueAt: number
    readonly attempts: number
    readonly error: string | null
    /** The rule that has yet to take its result. */
    readonly waitsForRule: Ending["rule"] | null
  }>
  /** How many rooms it remembers as senders. */
  readonly senders: number
}
