/**
 * The calls of one room that have no answer yet. They are written in order, and written again on
 * each new connection with the same retry key, which is what makes a command apply exactly once.
 */
import type { limits } from "../domain/limits.ts"
import type { ServerFrame } from "../domain/wire.ts"
import type { Deadlines } from "./deadlines.ts"
import { encode, randomKey } from "./encode.ts"
import { outcomeUnknown, RoomkeeperError, timedOut } from "./error.ts"
import type { Prediction } from "./predictions.ts"
import type { Write } from "./socket.ts"

/** The server keeps one receipt for each lane, so lanes bound both its memory and the pipeline. */
const LANES: (typeof limits)["retryLanes"] = 64
const MOST_WAITING = 10_000

/** These are said before the server looks for a receipt, so they tell nothing of an earlier try. */
const SEAT_IS_GONE = ["InvalidToken", "Kicked", "RoomNotFound"]
const ROOM_IS_LOST = [...SEAT_IS_GONE, "SeatTakenOver", "RoomUnreadable", "UnknownMachine"]

export type Verdict = Extract<ServerFrame, { type: "reply" | "error" }>

type Request =
  | { readonly type: "leave" }
  | {
      readonly type: "command"
      readonly name: string
      readonly input: unknown
      readonly ifVersion: number | undefined
      readonly announce: true | undefined
    }

interface Call {
  /** Also the sequence number: it is higher than any that its lane has carried. */
  readonly id: number
  readonly isLeave: boolean
  readonly label: string
  readonly text: string
  readonly resolve: (verdict: Verdict | undefined) => void
  readonly reject: (error: RoomkeeperError) => void
  readonly clearDeadline: () => void
  readonly prediction: Prediction | undefined
  lane?: string
  /** How many times it was written with no word since that it had no effect. */
  doubts: number
}

export class PendingCalls {
  /** Why the last connection ended, for the message of a call that runs out of time. */
  outage: RoomkeeperError | undefined
  /** Whether a leave found its seat gone, as it does when its first answer was lost. */
  hasLeft = false
  private readonly waiting = new Set<Call>()
  private readonly written = new Map<number | null, Call>()
  private readonly freeLanes: Array<string> = []
  private readonly timeoutMs: number
  private readonly deadlines: Deadlines
  private write: Write | undefined
  private ended: RoomkeeperError | undefined
  private onAnswered: (() => void) | undefined
  private lastId = 0

  constructor(timeoutMs: number, deadlines: Deadlines) {
    this.timeoutMs = timeoutMs
    this.deadlines = deadlines
  }

  get isEmpty(): boolean {
    return this.waiting.size + this.written.size === 0
  }

  /** Gives a reply or a rule's rejection. A leave that finds its seat gone gives nothing. */
  add(request: Request, prediction?: Prediction): Promise<Verdict | undefined> {
    return new Promise((resolve, reject) => {
      if (this.ended) throw this.ended
      if (this.waiting.size + this.written.size >= MOST_WAITING) {
        const message = `${MOST_WAITING} commands are waiting for an answer already.`
        throw new RoomkeeperError({ code: "Overloaded", message, retryable: true })
      }
      const isLeave = request.type === "leave"
      const call: Call = {
        id: ++this.lastId,
        isLeave,
        label: isLeave ? "leaving" : `"${request.name}"`,
        text: encode(request),
        resolve,
        reject,
        prediction,
        doubts: 0,
        clearDeadline: this.deadlines.set(() => {
          this.fail(call, timedOut(this.timeoutMs, this.outage))
          this.flush()
        })
      }
      this.waiting.add(call)
      this.flush()
      prediction?.onQueued()
    })
  }

  connect(write: Write): void {
    this.write = write
    this.outage = undefined
    for (const call of this.written.values()) this.transmit(call, write)
    this.flush()
  }

  disconnect(outage: RoomkeeperError): void {
    this.write = undefined
    this.outage = outage
    this.applying(Infinity)
  }

  /** The calls that are written, up to this one, may have taken effect. */
  applying(lastId: number): void {
    for (const { id, prediction } of this.written.values()) {
      if (id <= lastId) prediction?.onApplying()
    }
  }

  /** Settles a call. An outage is thrown instead: only a new connection keeps the order. */
  answer(verdict: Verdict): void {
    const call = this.written.get(verdict.id)
    if (verdict.type === "error" && !verdict.rejected) {
      const error = new RoomkeeperError(verdict)
      if (call && error.code !== "OutcomeUnknown") call.doubts--
      if (error.retryable) {
        this.disconnect(error)
        throw error
      }
      if (call && !ROOM_IS_LOST.includes(error.code)) call.doubts = 0
      if (call) this.fail(call, error)
    } else if (call) {
      this.remove(call)
      call.resolve(verdict)
      // Nothing more may be written for a seat that is given up.
      if (call.isLeave && verdict.type === "reply") this.write = undefined
    }
    if (this.isEmpty) this.onAnswered?.()
    this.flush()
  }

  /** Fails the calls that are not written, now and later, and tells when the rest are answered. */
  finish(reason: RoomkeeperError, onAnswered: () => void): void {
    this.ended = reason
    this.onAnswered = onAnswered
    for (const call of this.waiting) this.fail(call, reason)
    if (this.isEmpty) onAnswered()
  }

  /** Fails every call, now and later. */
  end(reason: RoomkeeperError): void {
    this.ended = reason
    for (const call of [...this.written.values(), ...this.waiting]) this.fail(call, reason)
  }

  private flush(): void {
    for (const call of this.waiting) {
      // Leaving drops the seat's receipts, so it shares the wire with no command.
      const [first] = this.written.values()
      const isBlocked = first && (first.isLeave || call.isLeave || this.written.size === LANES)
      if (this.write === undefined || isBlocked) return
      this.waiting.delete(call)
      this.written.set(call.id, call)
      if (!call.isLeave) call.lane = this.freeLanes.pop() ?? randomKey()
      this.transmit(call, this.write)
    }
  }

  private transmit(call: Call, write: Write): void {
    const { id, lane, text } = call
    const retry = lane ? `"retry":{"key":"${lane}","sequence":${id}},` : ""
    call.doubts++
    write(`{"id":${id},${retry}${text.slice(1)}`)
  }

  private fail(call: Call, error: RoomkeeperError): void {
    this.remove(call)
    if (call.isLeave && SEAT_IS_GONE.includes(error.code)) {
      this.hasLeft = true
      call.resolve(undefined)
    } else {
      call.reject(call.doubts > 0 ? outcomeUnknown(call.label, error) : error)
    }
  }

  private remove(call: Call): void {
    call.clearDeadline()
    this.waiting.delete(call)
    this.written.delete(call.id)
    if (call.lane) this.freeLanes.push(call.lane)
    call.prediction?.onSettled()
  }
}
