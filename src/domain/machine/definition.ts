/** The types of what a user writes in `Machine.define`, and of what is inferred from it. */
import type { Duration } from "effect"
import type { AnySchema, GivenAs, SentAs, TypeOf } from "../schemas/types.ts"
import type { Bounced, HasOrigin, JobBuilder, Jobs, Outside } from "../outbox/types.ts"
import type { Random } from "../random.ts"
import type {
  CanReject,
  EntrySchemas,
  ForSeat,
  HasDraft,
  Rejection,
  RuleContext,
  SeatInfo,
  ViewContext
} from "./context-types.ts"
import type { Frozen } from "./frozen.ts"
import type { InRule, Reading, Unless } from "./mistakes.ts"

/** A rule's result: the next state if it changed, and a reply for the sender if there is one. */
export interface Accepted<State> {
  readonly state?: State
  readonly reply?: unknown
  readonly rejected?: never
}

/** A rule that has changed its draft, a timer or an entry need return nothing. */
export type Outcome<State> = Accepted<State> | Rejection | void

/** A command of a machine, with the types that a client needs. */
export interface Command<Input = unknown, Result = unknown> {
  readonly "~command": { readonly input: Input; readonly result: Result }
}

/** It lets any other object in, since `InRule` has shorter words for that than the compiler. */
type Returnable<State> = (object & Accepted<State>) | Rejection | void

/** A mistake becomes the type of `this`, whose message does not spell out the whole state. */
export interface DefineCommand<Seen, State, Context> {
  <
    Input extends AnySchema,
    const Result extends Returnable<State>,
    Written = unknown,
    Now = unknown
  >(
    this: Unless<InRule<Written, State>, Now, unknown>,
    input: Input,
    rule: ((state: Seen, input: TypeOf<Input>, context: Context) => Result) | Reading<Written, Now>
  ): Command<SentAs<Input>, Result>
  <const Result extends Returnable<State>, Written = unknown, Now = unknown>(
    this: Unless<InRule<Written, State>, Now, unknown>,
    rule: ((state: Seen, input: undefined, context: Context) => Result) | Reading<Written, Now>
  ): Command<void, Result>
}

/** Defines a seat's command or, as `command.operator`, one that only the operator may send. */
export interface CommandBuilder<Seen, State, Context, SeatContext> extends DefineCommand<
  Seen,
  State,
  Context & SeatContext
> {
  readonly operator: DefineCommand<Seen, State, Context>
}

export type Commands = Readonly<Record<string, Command>>

/** A command's name with an input for it. */
export type Call<All extends Commands> = {
  [Name in keyof All & string]: All[Name]["~command"]["input"] extends void
    ? { readonly command: Name; readonly input?: undefined }
    : { readonly command: Name; readonly input: All[Name]["~command"]["input"] }
}[keyof All & string]

/** How a machine reads and looks in a terminal. */
export interface Text<View, All extends Commands> {
  /** Turns a line into a command, or into a message that is printed instead. */
  readonly parse: (line: string, view: View) => Call<All> | string
  /** Printed after a seat's own command, and whenever it changes. `seat` as in `view`. */
  readonly render: (view: View, seat: number | undefined) => string
}

export type Access = "public" | "operator"

/** Why a seat is freed. Only `"left"` can be rejected. */
export type LeaveReason = "left" | "absent" | "kicked"

/** A rule that nobody has sent, and which therefore cannot reject. */
type Reaction<Seen, State, Context> = (state: Seen, context: Context) => Accepted<State> | void

export interface Definition<
  Name extends string,
  State,
  Initial,
  Options extends AnySchema,
  Schemas extends EntrySchemas,
  Timer extends string,
  All extends Commands,
  View,
  Who extends Access,
  Count extends number,
  Player extends AnySchema,
  Events extends EntrySchemas,
  Signals extends EntrySchemas,
  Listing,
  AllJobs extends Jobs,
  // The version of a Standard Schema. The types of Effect's are read-only as they are.
  Standard = unknown,
  Seen = NoInfer<[Standard] extends [1] ? Frozen<State> : State>,
  Inside = RuleContext<Schemas, NoInfer<Timer>, TypeOf<Player>, Events, GivenAs<Player>>,
  Context = Inside & Outside<NoInfer<AllJobs>> & HasDraft<NoInfer<State>>,
  Seated = ForSeat<TypeOf<Player>>
> {
  /** Lower-case letters, digits, `-` and `_`. Rooms are stored under it. */
  readonly name: Name
  /** How many seats a room has. With 0, anyone may watch, and only the operator creates or sends. */
  readonly seats?: Count | ((options: TypeOf<Options>) => number)
  /** With `"operator"` there are no seats, and only the operator may do or see anything. */
  readonly access?: Who
  /** Who may read and watch without a seat. By default, anyone who knows the room's id. */
  readonly spectators?: boolean | "signed-in"
  readonly state: AnySchema<State> & { readonly "~standard"?: { readonly version: Standard } }
  /** What may be given when a room is created. */
  readonly options?: Options
  /** What a join gives, such as a name. It is saved with the seat, and meant to be shown. */
  readonly player?: Player
  /** Collections that can grow. Only the entries that change are saved. */
  readonly entries?: Schemas
  /** What rules may `emit`, for animations and sounds. A client that is away misses them. */
  readonly events?: Events
  /** What a seat may tell the room's other clients. No rule runs, and nothing is saved. */
  readonly signals?: Signals
  readonly timers?: {
    readonly [Key in Timer]: Reaction<Seen, NoInfer<State>, Context & { readonly key: string }>
  }
  // If its `start` were typed, an `init` above `jobs` would leave that of every rule untyped.
  readonly init: (context: Inside & Outside & { readonly options: TypeOf<Options> }) => Initial
  /** Work that may do I/O, which a rule can `start`. Write it above the rules, to have that typed. */
  readonly jobs?: (
    job: JobBuilder<
      Seen,
      NoInfer<State>,
      Inside & Outside & HasDraft<NoInfer<State>>,
      Accepted<NoInfer<State>> | void
    >
  ) => AllJobs
  readonly commands: (
    command: CommandBuilder<
      Seen,
      NoInfer<State>,
      Context & CanReject & HasOrigin,
      NoInfer<Who> extends "operator" ? unknown : [NoInfer<Count>] extends [0] ? unknown : Seated
    >
  ) => All
  /** Runs once for each message of this room that its receiver rejected or cannot take. */
  readonly bounced?: (
    state: Seen,
    message: Bounced,
    context: Context
  ) => Accepted<NoInfer<State>> | void
  /** Runs when a seat is taken. */
  readonly join?: (state: Seen, context: Context & CanReject & Seated) => Outcome<NoInfer<State>>
  /** Runs when a seat is freed. Clear here what its next holder must not inherit. */
  readonly leave?: (
    state: Seen,
    context: Context & CanReject & Seated & { readonly reason: LeaveReason }
  ) => Outcome<NoInfer<State>>
  /** Tracks who is connected. A seat that is offline for `grace` is freed. */
  readonly presence?: {
    readonly grace?: Duration.Input
    readonly online?: Reaction<Seen, NoInfer<State>, Context & Seated>
    readonly offline?: Reaction<Seen, NoInfer<State>, Context & Seated>
  }
  /** While false, the room is neither listed nor matched, and nobody new joins it. */
  readonly open?: (state: Seen) => boolean
  /** What anyone may see of the room in the lobby: a JSON object of at most 1 KiB. */
  readonly listing?: (
    state: Seen,
    context: { readonly seats: ReadonlyArray<SeatInfo<TypeOf<Player>>> }
  ) => Listing
  /** All that a client ever sees, as plain JSON. `seat` is `undefined` for a spectator. */
  readonly view: (
    state: Seen,
    seat: number | undefined,
    context: ViewContext<Schemas, TypeOf<Player>>
  ) => View
  /** Once true, timers stop and nothing changes the room again. */
  readonly over?: (state: Seen) => boolean
  /** Picks a seat's next move from its view, or nothing if it has none. Write it below `view`. */
  readonly bot?: (
    view: NoInfer<View>,
    context: { readonly seat: number; readonly random: Random }
  ) => Call<NoInfer<All>> | undefined | null | void
  readonly text?: Text<NoInfer<View>, NoInfer<All>>
  /** The version of the saved shape: 1 unless given. Raise it when old rooms would not fit. */
  readonly version?: number
  /** Brings the JSON of a state that was saved under version `from` up to date. */
  readonly migrate?: (saved: unknown, from: number) => NoInfer<State>
  /** The same for one entry. Without it, entries must fit as they are. */
  readonly migrateEntry?: (saved: unknown, from: number, collection: string) => unknown
  /** The same for a seat's player. `saved` is `undefined` if the seat was taken with none. */
  readonly migratePlayer?: (saved: unknown, from: number, seat: number) => NoInfer<GivenAs<Player>>
  /** Keeps the latest 1,000 changes of each room for the operator. */
  readonly history?: boolean
  /** How long after its last change a room is removed. By default, never. */
  readonly retain?: { readonly finished?: Duration.Input; readonly unfinished?: Duration.Input }
  /** Named facts that the simulator checks after every change. */
  readonly invariants?: Readonly<
    Record<string, (state: Seen, context: ViewContext<Schemas, TypeOf<Player>>) => boolean>
  >
  /** Picks the simulator's next command. By default it draws from the commands' schemas. */
  readonly generate?: (random: Random, view: NoInfer<View>) => Call<NoInfer<All>>
  /**
   * For the simulator: another state that this seat, or with `undefined` a spectator, must be unable
   * to tell from this one. Change in it all that is secret from them.
   */
  readonly disguise?: (state: Seen, seat: number | undefined, random: Random) => NoInfer<State>
}
