/** `Machine.define`, and the types that clients and tests infer from a machine. */
import type { Schema } from "effect"
import type { Immutable } from "immer"
import type { Job, Jobs, Outside } from "../outbox/types.ts"
import type { AnySchema, GivenAs, HeardAs, SentAs, TypeOf } from "../schemas/types.ts"
import type {
  CanReject,
  EntrySchemas,
  ForSeat,
  HasDraft,
  Rejection,
  RuleContext
} from "./context-types.ts"
import type { Access, Commands, Definition } from "./definition.ts"
import type { CheckedParts } from "./mistakes.ts"
import { compile, type Rules } from "./rules.ts"

/** What a client may know about a machine. */
export interface Shape {
  readonly state: unknown
  readonly options: unknown
  readonly view: unknown
  readonly commands: Commands
  /** These are optional, since a machine's type that was written out for the first release lacks them. */
  readonly player?: unknown
  readonly listing?: unknown
  readonly events?: Readonly<Record<string, unknown>>
  readonly signals?: Readonly<Record<string, unknown>>
  readonly sentSignals?: Readonly<Record<string, unknown>>
}

/** The parts of a definition that a rule's context depends on. `timers` is a union of names. */
interface ContextParts {
  readonly state?: AnySchema
  readonly entries?: EntrySchemas
  readonly timers?: string
  readonly player?: AnySchema
  readonly events?: EntrySchemas
  /** The `input` of each job. Without this, `start` takes any name and input. */
  readonly jobs?: EntrySchemas
}

type Part<Parts, Name extends keyof ContextParts, Otherwise> = Name extends keyof Parts
  ? Extract<Parts[Name], NonNullable<ContextParts[Name]>>
  : Otherwise

type PlayerIn<Parts> = TypeOf<Part<Parts, "player", AnySchema>>

type JobsIn<Inputs> = { readonly [Name in keyof Inputs]: Job<GivenAs<Inputs[Name]>> }

type Heard<Schemas> = { readonly [Name in keyof Schemas]: HeardAs<Schemas[Name]> }
type Sent<Schemas> = { readonly [Name in keyof Schemas]: SentAs<Schemas[Name]> }

/** A checked set of rules, ready to serve. */
export interface Machine<Name extends string = string, Types extends Shape = Shape> {
  readonly name: Name
  /** Carries the inferred types. It is not part of the API. */
  readonly "~roomkeeper": Types
}

type ResultOf<M extends Machine, Name> = M["~roomkeeper"]["commands"][Name &
  string]["~command"]["result"]

/** What follows a signal's name where it is sent. */
export type SignalArguments<
  M extends Machine,
  Name extends string,
  Data = NonNullable<M["~roomkeeper"]["sentSignals"]>[Name]
> = null extends Data ? [data?: Data] : undefined extends Data ? [data?: Data] : [data: Data]

type ReplyIn<Result> = Result extends Rejection
  ? never
  : Result extends { readonly reply: infer Reply }
    ? Reply
    : null

type RejectionIn<Result> =
  Result extends Rejection<infer Code, infer Details>
    ? { readonly code: Code; readonly details: Details }
    : never

export declare namespace Machine {
  type State<M extends Machine> = M["~roomkeeper"]["state"]
  type Options<M extends Machine> = M["~roomkeeper"]["options"]
  type View<M extends Machine> = M["~roomkeeper"]["view"]
  type Player<M extends Machine> = M["~roomkeeper"]["player"]
  type Listing<M extends Machine> = M["~roomkeeper"]["listing"]
  type Events<M extends Machine> = NonNullable<M["~roomkeeper"]["events"]>
  type Signals<M extends Machine> = NonNullable<M["~roomkeeper"]["signals"]>
  /**
   * The context of any rule but `init`, for a helper function. Name the parts that it uses:
   * `Machine.Context<{ state: typeof State; timers: "turn" }>`.
   */
  type Context<Parts extends ContextParts = Record<never, never>> = RuleContext<
    Part<Parts, "entries", Record<never, never>>,
    Part<Parts, "timers", never>,
    PlayerIn<Parts>,
    Part<Parts, "events", Record<never, never>>,
    GivenAs<Part<Parts, "player", AnySchema>>
  > &
    Outside<JobsIn<Part<Parts, "jobs", EntrySchemas>>> &
    HasDraft<TypeOf<Part<Parts, "state", AnySchema>>>
  /** The same for a helper of a seat's command, `join` or `leave`, which may also reject. */
  type SeatContext<Parts extends ContextParts = Record<never, never>> = Context<Parts> &
    ForSeat<PlayerIn<Parts>> &
    CanReject
  type CommandName<M extends Machine> = keyof M["~roomkeeper"]["commands"] & string
  type Input<
    M extends Machine,
    Name extends CommandName<M>
  > = M["~roomkeeper"]["commands"][Name]["~command"]["input"]
  type Reply<M extends Machine, Name extends CommandName<M>> =
    unknown extends ResultOf<M, Name> ? unknown : ReplyIn<ResultOf<M, Name>>
  type Rejection<M extends Machine, Name extends CommandName<M>> =
    unknown extends ResultOf<M, Name>
      ? { readonly code: string; readonly details: unknown }
      : RejectionIn<ResultOf<M, Name>>
}

// The casts below are the one place where a machine's types are erased: at run time the
// phantom field holds the compiled rules, and schemas check every value that crosses into them.

/** Checks a definition and makes a machine of it. A mistake throws an error that names it. */
const define = <
  const Name extends string,
  State,
  // `const` keeps the literals of `init`, but makes its lists readonly, which those of Zod are not.
  const Initial extends State | Immutable<State>,
  All extends Commands,
  const View,
  Options extends AnySchema = Schema.Codec<Record<string, never>>,
  Schemas extends EntrySchemas = Record<never, never>,
  Timer extends string = never,
  Who extends Access = "public",
  Count extends number = number,
  Player extends AnySchema = Schema.Codec<Record<string, never>>,
  Events extends EntrySchemas = Record<never, never>,
  Signals extends EntrySchemas = Record<never, never>,
  Listing extends object | null = null,
  AllJobs extends Jobs = Jobs,
  Standard = unknown,
  Written = unknown,
  Now = unknown
>(
  definition: CheckedParts<
    Definition<
      Name,
      State,
      Initial,
      Options,
      Schemas,
      Timer,
      All,
      View,
      Who,
      Count,
      Player,
      Events,
      Signals,
      Listing,
      AllJobs,
      Standard
    >,
    Written,
    State,
    Now
  >
): Machine<
  Name,
  {
    state: State
    options: SentAs<Options>
    view: View
    commands: All
    player: SentAs<Player>
    listing: Listing
    events: Heard<Events>
    signals: Heard<Signals>
    sentSignals: Sent<Signals>
  }
> => {
  const rules = compile(definition)
  return { name: rules.name as Name, "~roomkeeper": rules as never }
}

export const rulesOf = (machine: Machine): Rules => machine["~roomkeeper"] as never

export const isMachine = (value: unknown): value is Machine =>
  typeof value === "object" && value !== null && "~roomkeeper" in value

export const Machine: { readonly define: typeof define } = { define }
