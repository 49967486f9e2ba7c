/** The context that one run of a rule gets. It collects all that the rule does. */
import { Record } from "effect"
import { type Collections, EntriesDraft, type EntryWrite, type WriteLog } from "../entries.ts"
import { type KeyedTimers, withKeyedTimer } from "../keyed-timers.ts"
import { limits } from "../limits.ts"
import type { EmitOptions, Rejection, SeatInfo, TimerOptions } from "../machine/context-types.ts"
import type { LeaveReason } from "../machine/definition.ts"
import { millisOf } from "../machine/checks.ts"
import type { Rules } from "../machine/rules.ts"
import type { Outgoing } from "../outbox/items.ts"
import { sentMessage, startedJob } from "../outbox/outgoing.ts"
import { infoOf, playerJson, rosterOf } from "../people.ts"
import type { Random } from "../random.ts"
import type { Address, Emitted } from "../request.ts"
import type { Room, Seat } from "../room.ts"
import { checkUnchanged } from "../values/freeze.ts"
import { bytesOf, isPlainObject, type Json, toJson } from "../values/json.ts"
import { finishDraft, makeDraft, withoutDrafts } from "./draft.ts"
import type { Environment } from "./environment.ts"

/** A bot that a rule has added. It takes `place` if that is free, or else the first free seat. */
export interface NewBot {
  readonly player: Json | undefined
  readonly place: number | undefined
}

/** All that a rule has done through its context. */
export interface Effects {
  /** The code that it last gave to `reject`. */
  rejected: string | undefined
  /** Whether it has read its draft or called anything with an effect. */
  isUsed: boolean
  /** The state that its draft has become, or the one that it was given. */
  state: unknown
  entries: Collections
  timers: Room["timers"]
  keyedTimers: KeyedTimers
  /** When the first timer that it has set is due. */
  dueAt: number
  readonly writes: Array<EntryWrite>
  readonly events: Array<Emitted>
  readonly kicks: Array<number>
  bots: Array<NewBot> | undefined
  /** Whether the bot is to play, for each seat where that changes. */
  autoplay: Map<number, boolean> | undefined
  outgoing: Array<Outgoing> | undefined
}

/** A seat or a key in the place of the options would make an event public, or a timer shared. */
const checkOptions = (options: unknown, name: string): void => {
  if (
    options === undefined ||
    (isPlainObject(options) && Object.keys(options).every((key) => key === name))
  )
    return
  throw new TypeError(`The last argument must be { ${name}: … }, or left out`)
}

const keyOf = (options: TimerOptions | undefined): string => {
  const { key = "" } = options ?? {}
  const isKey = typeof key === "string" || Number.isFinite(key)
  if (isKey && String(key).length <= limits.timerKeyLength) return String(key)
  throw new TypeError(
    `A timer's key is a number, or text of up to ${limits.timerKeyLength} characters`
  )
}

/** Its parts are getters, so that a rule pays only for what it uses and can destructure them. */
export class Context {
  readonly version: number
  readonly seat: number | undefined
  readonly user: string | undefined
  /** These are set for the rules that have them. */
  options: unknown = undefined
  key: string | undefined = undefined
  reason: LeaveReason | undefined = undefined
  from: Address | undefined = undefined

  readonly #rules: Rules
  readonly #room: Room
  readonly #environment: Environment
  readonly #seat: Seat | undefined
  readonly #effects: Effects
  #random: Random | undefined
  #draft: object | undefined
  #entries: Record<string, EntriesDraft> | undefined
  #log: WriteLog | undefined
  #eventBytes = 0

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
    this.#environment = environment
    this.#seat = seat
    this.#effects = {
      rejected: undefined,
      isUsed: false,
      state,
      entries: room.entries,
      timers: room.timers,
      keyedTimers: room.keyedTimers,
      dueAt: Infinity,
      writes: [],
      events: [],
      kicks: [],
      bots: undefined,
      autoplay: undefined,
      outgoing: undefined
    }
  }

  get id(): string {
    return this.#environment.id
  }

  get now(): number {
    return this.#environment.now
  }

  get player(): unknown {
    return this.#seat && infoOf(this.#rules, this.#seat).player
  }

  get seats(): ReadonlyArray<SeatInfo> {
    return rosterOf(this.#rules, this.#room)
  }

  get reject(): (code: string, details?: unknown) => Rejection {
    return (code, details) => ({ rejected: (this.#effects.rejected = code), details })
  }

  get random(): Random {
    return (this.#random ??= this.#environment.random(this.version))
  }

  get draft(): object {
    return (this.#draft ??= makeDraft(this.#use().state))
  }

  get entries(): Record<string, EntriesDraft> {
    const log = (this.#log ??= {
      writes: this.#effects.writes,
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

  get schedule(): (timer: string, delay: unknown, options?: TimerOptions) => void {
    return (timer, delay, options) => {
      const effects = this.#use()
      checkOptions(options, "key")
      const key = keyOf(options)
      this.#checkTimer(timer)
      const dueAt = Math.ceil(this.now + Math.max(0, millisOf(delay) ?? NaN))
      if (!Number.isSafeInteger(dueAt)) {
        throw new TypeError(`schedule needs a delay such as "10 seconds" or 500, got ${delay}`)
      }
      effects.dueAt = Math.min(effects.dueAt, dueAt)
      if (key === "") effects.timers = { ...effects.timers, [timer]: dueAt }
      else
        effects.keyedTimers = withKeyedTimer(effects.keyedTimers, timer, key, dueAt, effects.writes)
    }
  }

  get cancel(): (timer: string, options?: TimerOptions) => void {
    return (timer, options) => {
      const effects = this.#use()
      const { timers, keyedTimers, writes } = effects
      const key = keyOf(options)
      if (key !== "")
        effects.keyedTimers = withKeyedTimer(keyedTimers, timer, key, undefined, writes)
      else if (Object.hasOwn(timers, timer)) effects.timers = Record.remove(timers, timer)
      // A room may still hold a timer that the machine no longer declares.
      if (effects.timers === timers && effects.keyedTimers === keyedTimers) this.#checkTimer(timer)
    }
  }

  get emit(): (name: string, data?: unknown, options?: EmitOptions) => void {
    return (name, given, options) => {
      const { events } = this.#use()
      checkOptions(options, "to")
      const to = options?.to
      const codec = this.#rules.events.get(name)
      if (codec === undefined) {
        throw new TypeError(`The machine has no event "${name}"; add it to "events"`)
      }
      if (to !== undefined && !(Array.isArray(to) && to.every(Number.isInteger))) {
        throw new TypeError(`The "to" of an event must be a list of seats, got ${to}`)
      }
      // As text, it is cut off from whatever the rule may yet change.
      const data = JSON.parse(JSON.stringify(toJson(codec.encode(Context.settle(this, given)))))
      const { count, bytes } = limits.events
      if (events.length === count || (this.#eventBytes += bytesOf(data)) > bytes) {
        throw new RangeError(`A rule may emit ${count} events, of ${bytes} bytes in all`)
      }
      const hashes = to?.flatMap((seat) => this.#room.seats[seat]?.tokenHash ?? [])
      events.push({ version: this.version, name, data, to: hashes })
      this.#rules.onEmit?.(events.at(-1)!)
    }
  }

  get kick(): (seat: number) => void {
    return (seat) => {
      const { kicks } = this.#use()
      if (!Number.isInteger(seat)) throw new TypeError(`kick needs a seat's number, got ${seat}`)
      if (this.#room.seats[seat] !== undefined) kicks.push(seat)
    }
  }

  get addBot(): (player?: unknown) => void {
    return (given) => {
      const effects = this.#useBot("addBot")
      const codec = this.#rules.player
      const named = Context.settle(this, given) ?? undefined
      const sent = named === undefined ? {} : undefined
      const player = codec && playerJson(this.#rules, named ?? codec.decode(sent), sent)
      if ((effects.bots ??= []).push({ player, place: this.seat }) > limits.seats) {
        throw new RangeError("addBot was called without end. Bots sit down once the rule is done")
      }
    }
  }

  get autoplay(): (seat: number, on: boolean) => void {
    return (place, on) => {
      const effects = this.#useBot("autoplay")
      if (!Number.isInteger(place) || typeof on !== "boolean") {
        throw new TypeError(`autoplay needs a seat's number and true or false, got ${place}, ${on}`)
      }
      const held = this.#room.seats[place]
      const person = place === this.seat ? this.#seat : held
      if (person === undefined || person.bot) return
      if (on === (held?.autoplay === true)) effects.autoplay?.delete(place)
      else (effects.autoplay ??= new Map()).set(place, on)
    }
  }

  get start(): (job: string, input?: unknown) => void {
    return (job, input) => this.#queue(startedJob(this.#rules, job, Context.settle(this, input)))
  }

  get send(): (machine: unknown, id: unknown, command: unknown, input?: unknown) => void {
    return (machine, id, command, input) =>
      this.#queue(sentMessage(machine, id, command, Context.settle(this, input)))
  }

  #queue(item: Outgoing): void {
    const effects = this.#use()
    effects.outgoing ??= []
    effects.outgoing.push(item)
  }

  #use(): Effects {
    this.#effects.isUsed = true
    return this.#effects
  }

  #useBot(call: string): Effects {
    if (this.#rules.definition.bot !== undefined) return this.#use()
    throw new TypeError(`${call} needs the machine to have a "bot"`)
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
  static finish(context: Context): Readonly<Effects> {
    const effects = context.#effects
    if (context.#draft !== undefined) effects.state = finishDraft(context.#draft)
    if (context.#log?.isUsed) effects.isUsed = true
    if (context.#entries !== undefined && effects.writes.length > 0) {
      effects.entries = Record.map(context.#entries, EntriesDraft.result)
    }
    return effects
  }
}
