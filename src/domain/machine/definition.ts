/** The types of what a user writes in `Machine.define`, and of what is inferred from it. */
import type { Duration } from "effect"
import type { Draft } from "immer"
import type { PureSchema } from "../values/codec.ts"
import type { Entries, ReadonlyEntries } from "../entries.ts"
import type { Random } from "../random.ts"

/** What `reject` returns. Return it from the rule. */
export interface Rejection<Code extends string = string, Details = unknown> {
  readonly rejected: Code
  readonly details: Details
}

/** A rule's result: the next state if it changed, and a reply for the sender if there is one. */
export interface Accepted<State> {
  readonly state?: State
  readonly reply?: unknown
  readonly rejected?: never
}

/** A rule that has changed its draft, a timer or an entry need return nothing. */
export type Outcome<State> = Accepted<State> | Rejection | void

export type EntrySchemas = Readonly<Record<string, PureSchema>>

/** What every rule can use. */
export interface RuleContext<Schemas extends EntrySchemas, Timer extends string> {
  /** The room's id. */
  readonly id: string
  /** The version that the room will have if this rule changes it. */
  readonly version: number
  /** Milliseconds since 1970. */
  readonly now: number
  readonly random: Random
  readonly entries: { readonly [Name in keyof Schemas]: Entries<Schemas[Name]["Type"]> }
  /** Sets a timer, replacing the one of that name. A number is milliseconds. */
  readonly schedule: (timer: Timer, delay: Duration.Input) => void
  readonly cancel: (timer: Timer) => void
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
export interface ForSeat {
  readonly seat: number
  /** The id that the `authenticate` hook gave the seat's holder, if any. */
  readonly user: string | undefined
}

/** A command of a machine, with the types that a client needs. */
export interface Command<Input = unknown, Result = unknown> {
  readonly "~command": { readonly input: Input; readonly result: Result }
}

export interface DefineCommand<State, Context> {
  <Input extends PureSchema, const Result extends Outcome<State>>(
    input: Input,
    rule: (state: State, input: Input["Type"], context: Context) => Result
  ): Command<Input["Encoded"], Result>
  <const Result extends Outcome<State>>(
    rule: (state: State, input: undefined, context: Context) => Result
  ): Command<void, Result>
}

/** Defines a seat's command or, as `command.operator`, one that only the operator may send. */
export interface CommandBuilder<State, Context, SeatContext> extends DefineCommand<
  State,
  Context & SeatContext
> {
  readonly operator: DefineCommand<State, Context>
}

export type Commands = Readonly<Record<string, Command>>

/** A command's name with an input for it. */
export type Call<All extends Commands> = {
  [Name in keyof All & string]: All[Name]["~command"]["input"] extends void
    ? { readonly command: Name; readonly input?: undefined }
    : { readonly command: Name; readonly input: All[Name]["~command"]["input"] }
}[keyof All & string]

export interface ViewContext<Schemas extends EntrySchemas> {
  readonly entries: { readonly [Name in keyof Schemas]: ReadonlyEntries<Schemas[Name]["Type"]> }
}

/** How a machine reads and looks in a terminal. */
export interface Text<View, All extends Commands> {
  /** Turns a line into a command, or into a message that is printed instead. */
  readonly parse: (line: string, view: View) => Call<All> | string
  /** Printed after a seat's own command, and whenever it changes. `seat` as in `view`. */
  readonly render: (view: View, seat: number | undefined) => string
}

export type Access = "public" | "operator"

export interface Definition<
  Name extends string,
  State,
  Initial,
  Options extends PureSchema,
  Schemas extends EntrySchemas,
  Timer extends string,
  All extends Commands,
  View,
  Who extends Access
> {
  /** Lower-case letters, digits, `-` and `_`. Rooms are stored under it. */
  readonly name: Name
  /** How many seats a room has. A public machine must say. */
  readonly seats?: number | ((options: Options["Type"]) => number)
  /** With `"operator"` there are no seats, and only the operator may do or see anything. */
  readonly access?: Who
  readonly state: PureSchema<State>
  /** What may be given when a room is created. A quick match gives `{}`. */
  readonly options?: Options
  /** Collections that can grow. Only the entries that change are saved. */
  readonly entries?: Schemas
  readonly timers?: {
    readonly [Key in Timer]: (
      state: NoInfer<State>,
      context: RuleContext<Schemas, NoInfer<Timer>> & HasDraft<NoInfer<State>>
    ) => Accepted<NoInfer<State>> | void
  }
  readonly init: (
    context: RuleContext<Schemas, NoInfer<Timer>> & { readonly options: Options["Type"] }
  ) => Initial
  readonly commands: (
    command: CommandBuilder<
      NoInfer<State>,
      RuleContext<Schemas, NoInfer<Timer>> & HasDraft<NoInfer<State>> & CanReject,
      NoInfer<Who> extends "operator" ? unknown : ForSeat
    >
  ) => All
  /** Runs when a seat is taken. */
  readonly join?: (
    state: NoInfer<State>,
    context: RuleContext<Schemas, NoInfer<Timer>> & HasDraft<NoInfer<State>> & CanReject & ForSeat
  ) => Outcome<NoInfer<State>>
  /** Runs when a seat is given up. Clear here what its next holder must not inherit. */
  readonly leave?: (
    state: NoInfer<State>,
    context: RuleContext<Schemas, NoInfer<Timer>> & HasDraft<NoInfer<State>> & CanReject & ForSeat
  ) => Outcome<NoInfer<State>>
  /** All that a client ever sees, as plain JSON. `seat` is `undefined` for a spectator. */
  readonly view: (
    state: NoInfer<State>,
    seat: number | undefined,
    context: ViewContext<Schemas>
  ) => View
  /** Once true, timers stop and nothing changes the room again. */
  readonly over?: (state: NoInfer<State>) => boolean
  readonly text?: Text<NoInfer<View>, NoInfer<All>>
  /** The version of the saved shape: 1 unless given. Raise it when old rooms would not fit. */
  readonly version?: number
  /** Brings the JSON of a state that was saved under version `from` up to date. */
  readonly migrate?: (saved: unknown, from: number) => NoInfer<State>
  /** The same for one entry. Without it, entries must fit as they are. */
  readonly migrateEntry?: (saved: unknown, from: number, collection: string) => unknown
  /** Keeps the latest 1,000 changes of each room for the operator. */
  readonly history?: boolean
  /** How long after its last change a room is removed. By default, never. */
  readonly retain?: { readonly finished?: Duration.Input; readonly unfinished?: Duration.Input }
  /** Named facts that the simulator checks after every change. */
  readonly invariants?: Readonly<
    Record<string, (state: NoInfer<State>, context: ViewContext<Schemas>) => boolean>
  >
  /** Picks the simulator's next command. By default it draws from the commands' schemas. */
  readonly generate?: (random: Random, view: NoInfer<View>) => Call<NoInfer<All>>
}
