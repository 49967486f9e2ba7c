/** The context that one run of a rule gets. It collects the rule's draft, timers and entry writes. */
import { Record } from "effect"
import { type Collections, EntriesDraft, type EntryWrite, type WriteLog } from "../entries.ts"
import type { Rejection } from "../machine/definition.ts"
import { millisOf, type Rules } from "../machine/rules.ts"
import type { Random } from "../random.ts"
import type { Room, Seat } from "../room.ts"
import { checkUnchanged } from "../values/freeze.ts"
import { finishDraft, makeDraft, withoutDrafts } from "./draft.ts"

/** A run of a machine's code, as the log names it. */
export interface Activity {
  /** Such as `command "bid"` or `view`. */
  readonly rule: string
  readonly seat?: number | undefined
  readonly input?: unknown
}

/** What a step may know besides the room and the request. */
export interface Environment {
  readonly id: string
  readonly now: number
  /** The randomness for the change that would make `version`. */
  readonly random: (version: number) => Random
  /** Runs around the machine's code for one request or timer. It may throw instead. */
  readonly guard?: <A>(activity: Activity, run: () => A) => A
  /** Whether the holder of a seat is connected. */
  readonly hasPlayers?: () => boolean
  /** Whether other servers, whose rules may be newer, run this room at other times. */
  readonly isShared?: boolean
}

/** All that a rule has done through its context. */
export interface Effects {
  /** The code that it last gave to `reject`. */
  readonly rejected: string | undefined
  /** Whether it has read its draft or called anything with an effect. */
  readonly isUsed: boolean
  /** The state that its draft has become, or the one that it was given. */
  readonly state: unknown
  readonly timers: Room["timers"]
  /** When the first timer that it has set is due. */
  readonly dueAt: number
  readonly entries: Collections
  readonly writes: ReadonlyArray<EntryWrite> | undefined
}

/** Its parts are getters, so that a rule pays only for what it uses and can destructure them. */
export class Context {
  readonly version: number
  readonly seat: number | undefined
  readonly user: string | undefined
  options: unknown = undefined

  readonly #rules: Rules
  readonly #room: Room
  readonly #state: unknown
  readonly #environment: Environment
  #random: Random | undefined
  #rejected: string | undefined
  #timers: Room["timers"]
  #dueAt = Infinity
  #isUsed = false
  #draft: object | undefined
  #entries: Record<string, EntriesDraft> | undefined
  #log: WriteLog | undefined

  constructor(
    rules: Rules,
    room: Room,
    state: unknown,
    environment: Environment,
    seat: Seat | undefined
  ) {
    this.version = room.version + 1
    this.seat = seat?.seat
    this.user = seat?.user ?? undefined
    this.#rules = rules
    this.#room = room
    this.#state = state
    this.#environment = environment
    this.#timers = room.timers
  }

  get id(): string {
    return this.#environment.id
  }

  get now(): number {
    return this.#environment.now
  }

  get reject(): (code: string, details?: unknown) => Rejection {
    return (code, details) => ({ rejected: (this.#rejected = code), details })
  }

  get random(): Random {
    return (this.#random ??= this.#environment.random(this.version))
  }

  get draft(): object {
    this.#isUsed = true
    return (this.#draft ??= makeDraft(this.#state))
  }

  get entries(): Record<string, EntriesDraft> {
    const log = (this.#log ??= {
      writes: [],
      isUsed: false,
      settle: (value) => {
        // Once an entry has frozen a list, a change to it could not be undone.
        if (typeof value === "object") checkUnchanged(this.#room.state.openLists)
        return Context.settle(this, value)
      }
    })
    return (this.#entries ??= Record.map(
      this.#rules.entries,
      (schema, name) => new EntriesDraft(this.#room.entries[name]!, name, schema, log)
    ))
  }

  get schedule(): (timer: string, delay: unknown) => void {
    return (timer, delay) => {
      this.#isUsed = true
      this.#checkTimer(timer)
      const dueAt = Math.ceil(this.now + Math.max(0, millisOf(delay) ?? NaN))
      if (!Number.isSafeInteger(dueAt)) {
        throw new TypeError(`schedule needs a delay such as "10 seconds" or 500, got ${delay}`)
      }
      this.#timers = { ...this.#timers, [timer]: dueAt }
      this.#dueAt = Math.min(this.#dueAt, dueAt)
    }
  }

  get cancel(): (timer: string) => void {
    return (timer) => {
      this.#isUsed = true
      // A room may still hold a timer that the machine no longer declares.
      if (Object.hasOwn(this.#timers, timer)) this.#timers = Record.remove(this.#timers, timer)
      else this.#checkTimer(timer)
    }
  }

  #checkTimer(timer: string): void {
    if (!Object.hasOwn(this.#rules.definition.timers ?? {}, timer)) {
      throw new TypeError(`The machine has no timer "${timer}"; add it to "timers"`)
    }
  }

  // Static, so that they are no part of what a rule is given.

  /** Frees a value of the parts of the draft that it may hold. */
  static settle(context: Context, value: unknown): unknown {
    return context.#draft === undefined ? value : withoutDrafts(value)
  }

  /** Call this once, when the rule has returned. */
  static finish(context: Context): Effects {
    const writes = context.#log?.writes.length ? context.#log.writes : undefined
    return {
      rejected: context.#rejected,
      isUsed: context.#isUsed || context.#log?.isUsed === true,
      state: context.#draft === undefined ? context.#state : finishDraft(context.#draft),
      timers: context.#timers,
      dueAt: context.#dueAt,
      entries: writes ? Record.map(context.entries, EntriesDraft.result) : context.#room.entries,
      writes
    }
  }
}
