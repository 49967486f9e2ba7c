/** The types of what a machine's functions are given besides the state. */
import type { Duration } from "effect"
import type { Draft } from "immer"
import type { Entries, ReadonlyEntries } from "../entries.ts"
import type { Random } from "../random.ts"
import type { AnySchema, GivenAs, TypeOf } from "../schemas/types.ts"

/** What `reject` returns. Return it from the rule. */
export interface Rejection<Code extends string = string, Details = unknown> {
  readonly rejected: Code
  readonly details: Details
}

/** Schemas by name: of collections, events or signals. */
export type EntrySchemas = Readonly<Record<string, AnySchema>>

/** A taken seat. It is safe to show. */
export type SeatInfo<Player = unknown> = {
  readonly seat: number
  readonly player: Player
  /** Always false unless the machine declares `presence`. */
  readonly online: boolean
  /** Whether the bot plays it: as its own seat, or for a person. */
  readonly bot: boolean
}

export interface TimerOptions {
  /** Each key has a timer of its own. Its rule gets the key as text. */
  readonly key?: string | number | undefined
}

export interface EmitOptions {
  /** The only seats that get the event. By default everyone does, spectators too. */
  readonly to?: ReadonlyArray<number> | undefined
}

/** What every rule can use. */
export interface RuleContext<
  Schemas extends EntrySchemas,
  Timer extends string,
  Player = unknown,
  Events extends EntrySchemas = Record<never, never>,
  NewPlayer = Player
> {
  /** The room's id. */
  readonly id: string
  /** The version that the room will have if this rule changes it. */
  readonly version: number
  /** Milliseconds since 1970. */
  readonly now: number
  readonly random: Random
  readonly entries: { readonly [Name in keyof Schemas]: Entries<TypeOf<Schemas[Name]>> }
  /** The taken seats in order. They include a seat that joins, and not one that leaves. */
  readonly seats: ReadonlyArray<SeatInfo<Player>>
  /** Sets a timer, replacing the one of that name and key. A number is milliseconds. */
  readonly schedule: (timer: Timer, delay: Duration.Input, options?: TimerOptions) => void
  readonly cancel: (timer: Timer, options?: TimerOptions) => void
  /** Tells the clients that are connected, once this change is saved. */
  readonly emit: <Name extends keyof Events & string>(
    name: Name,
    ...rest: undefined extends GivenAs<Events[Name]>
      ? [data?: GivenAs<Events[Name]>, options?: EmitOptions]
      : [data: GivenAs<Events[Name]>, options?: EmitOptions]
  ) => void
  /** Frees a seat when this rule is done, through the `leave` rule. A free seat is left as it is. */
  readonly kick: (seat: number) => void
  /** Seats a bot when this rule is done, through the `join` rule. A full room is left as it is. */
  // As a method, it lets a helper that names no `player` take the context of a machine with one.
  addBot(this: void, player?: NewPlayer): void
  /** Lets the bot play, or stop playing, for a person. In `leave`, it gives the bot their seat. */
  readonly autoplay: (seat: number, on: boolean) => void
}

/** What every rule but `init` gets as well. */
export interface HasDraft<State> {
  /** A copy of the state to change in place. It is made when it is first read. */
  readonly draft: Draft<State>
}

/** What a rule that can say no gets as well. */
export interface CanReject {
  readonly reject: <const Code extends string, Details = null>(
    code: Code,
    details?: Details
  ) => Rejection<Code, NoInfer<Details>>
}

/** What a rule that acts for a seat gets as well. */
export interface ForSeat<Player = unknown> {
  readonly seat: number
  /** What the seat's join gave. */
  readonly player: Player
  /** The id that the `authenticate` hook gave the seat's holder, if any. */
  readonly user: string | undefined
}

export interface ViewContext<Schemas extends EntrySchemas, Player> {
  readonly entries: { readonly [Name in keyof Schemas]: ReadonlyEntries<TypeOf<Schemas[Name]>> }
  readonly seats: ReadonlyArray<SeatInfo<Player>>
}
