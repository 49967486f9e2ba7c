/** The context that one run of a rule gets. It collects the rule's timers and entry writes. */
import { Record } from "effect"
import type { Rejection } from "../machine/definition.ts"
import { type Collections, EntriesDraft, type EntryWrite } from "../entries.ts"
import type { Random } from "../random.ts"
import type { Room, Seat } from "../room.ts"
import { millisOf, type Rules } from "../machine/rules.ts"

/** A piece of a machine's code that is about to run. */
export interface Activity {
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
  readonly guard?: <A>(activity: Activity, run: () => A) => A
}

/** Its parts are getters, so that a rule pays only for what it uses and can destructure them. */
export class Context {
  readonly version: number
  readonly seat: number | undefined
  readonly user: string | undefined
  options: unknown = undefined

  readonly #rules: Rules
  readonly #room: Room
  readonly #environment: Environment
  #random: Random | undefined
  #rejected: string | undefined
  #timers: Room["timers"]
  #drafts: Record<string, EntriesDraft> | undefined
  #writes: Array<EntryWrite> | undefined

  constructor(rules: Rules, room: Room, environment: Environment, seat: Seat | undefined) {
    this.version = room.version + 1
    this.seat = seat?.seat
    this.user = seat?.user ?? undefined
    this.#rules = rules
    this.#room = room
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

  get entries(): Record<string, EntriesDraft> {
    const writes = (this.#writes ??= [])
    return (this.#drafts ??= Record.map(
      this.#rules.entries,
      (codec, name) => new EntriesDraft(this.#room.entries[name]!, name, codec, writes)
    ))
  }

  get schedule(): (timer: string, delay: unknown) => void {
    return (timer, delay) => {
      this.#checkTimer(timer)
      const dueAt = Math.ceil(this.now + Math.max(0, millisOf(delay) ?? NaN))
      if (!Number.isSafeInteger(dueAt)) {
        throw new TypeError(`schedule needs a delay such as "10 seconds" or 500, got ${delay}`)
      }
      this.#timers = { ...this.#timers, [timer]: dueAt }
    }
  }

  get cancel(): (timer: string) => void {
    return (timer) => {
      this.#checkTimer(timer)
      if (Object.hasOwn(this.#timers, timer)) this.#timers = Record.remove(this.#timers, timer)
    }
  }

  #checkTimer(timer: string): void {
    if (!Object.hasOwn(this.#rules.definition.timers ?? {}, timer)) {
      throw new TypeError(`The machine has no timer "${timer}"; add it to "timers"`)
    }
  }

  // Static, so that they are no part of what a rule is given.

  /** The code that the rule last gave to `reject`. */
  static rejected(context: Context): string | undefined {
    return context.#rejected
  }

  static timers(context: Context): Room["timers"] {
    return context.#timers
  }

  static writes(context: Context): ReadonlyArray<EntryWrite> | undefined {
    return context.#writes?.length ? context.#writes : undefined
  }

  static collections(context: Context): Collections {
    return context.#writes?.length
      ? Record.map(context.entries, (draft) => draft.tree)
      : context.#room.entries
  }
}
