/** `Machine.define`, and the types that clients and tests infer from a machine. */
import type { Schema } from "effect"
import type { PureSchema } from "../values/codec.ts"
import type { Access, Commands, Definition, EntrySchemas, Rejection } from "./definition.ts"
import { compile, type Rules } from "./rules.ts"

/** What a client may know about a machine. */
export interface Shape {
  readonly state: unknown
  readonly options: unknown
  readonly view: unknown
  readonly commands: Commands
}

/** A checked set of rules, ready to serve. */
export interface Machine<Name extends string = string, Types extends Shape = Shape> {
  readonly name: Name
  /** Carries the inferred types. It is not part of the API. */
  readonly "~roomkeeper": Types
}

type ResultOf<M extends Machine, Name> = M["~roomkeeper"]["commands"][Name &
  string]["~command"]["result"]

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

// The two casts below are the one place where a machine's types are erased: at run time the
// phantom field holds the compiled rules, and schemas check every value that crosses into them.

/** Checks a definition and makes a machine of it. A mistake throws an error that names it. */
const define = <
  const Name extends string,
  State,
  const Initial extends State,
  All extends Commands,
  const View,
  Options extends PureSchema = Schema.Codec<Record<string, never>>,
  Schemas extends EntrySchemas = Record<never, never>,
  Timer extends string = never,
  Who extends Access = "public"
>(
  definition: Definition<Name, State, Initial, Options, Schemas, Timer, All, View, Who>
): Machine<Name, { state: State; options: Options["Encoded"]; view: View; commands: All }> => {
  const rules = compile(definition)
  return { name: definition.name, "~roomkeeper": rules as never }
}

export const rulesOf = (machine: Machine): Rules => machine["~roomkeeper"] as never

export const isMachine = (value: unknown): value is Machine =>
  typeof value === "object" && value !== null && "~roomkeeper" in value

export const Machine: { readonly define: typeof define } = { define }
