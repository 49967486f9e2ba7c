/** The types of jobs and messages, as a machine's author meets them. */
import type { Duration, Schema } from "effect"
import type { CheckedParts } from "../machine/mistakes.ts"
import type { AnySchema, GivenAs, TypeOf } from "../schemas/types.ts"

/** A job of a machine, with the type of its input. */
export interface Job<Input = unknown> {
  readonly "~job": { readonly input: Input }
}

export type Jobs = Readonly<Record<string, Job>>

export interface JobAttempt {
  /** The same on every attempt, and for no other job: the other side's idempotency key. */
  readonly id: string
  /** From 1. An attempt that a stop or a crash cuts short is not counted. */
  readonly attempt: number
  /** Fires on a timeout, and when the server stops. */
  readonly signal: AbortSignal
}

interface JobParts<Input, Output, State, Context, Result> {
  readonly input: Input
  /** Without it, what `run` gives is dropped. */
  readonly output?: Output
  /** May do I/O. If it throws, or its output does not fit, it is tried again. */
  readonly run: (
    input: TypeOf<Input>,
    attempt: JobAttempt
  ) => PromiseLike<NoInfer<GivenAs<Output>>> | NoInfer<GivenAs<Output>>
  readonly done?: (
    state: State,
    result: { readonly input: TypeOf<Input>; readonly output: TypeOf<Output> },
    context: Context
  ) => Result
  /** Runs once the last attempt has failed. `error` is that attempt's message. */
  readonly failed?: (
    state: State,
    result: { readonly input: TypeOf<Input>; readonly error: string },
    context: Context
  ) => Result
  /** 10 by default. */
  readonly attempts?: number
  /** For each attempt. 30 seconds by default. */
  readonly timeout?: Duration.Input
}

export type JobBuilder<Seen, State, Context, Result> = <
  Input extends AnySchema,
  Output extends AnySchema = Schema.Unknown,
  Written = unknown,
  Now = unknown
>(
  job: CheckedParts<JobParts<Input, Output, Seen, Context, Result>, Written, State, Now>
) => Job<GivenAs<Input>>

/** A message that its receiver rejected, or cannot take. */
export interface Bounced {
  readonly machine: string
  readonly id: string
  readonly command: string
  readonly input: unknown
  /** The code of the rejection, or of the error. */
  readonly code: string
}

type CommandInputs = Readonly<Record<string, { readonly "~command": { readonly input: unknown } }>>

type Optional<Input> = undefined extends Input ? [input?: Input] : [input: Input]

/** How a rule reaches beyond its room. Nothing happens until its change is saved. */
export interface Outside<All extends Jobs = Jobs> {
  readonly start: <Name extends keyof All & string>(
    job: Name,
    ...input: Optional<All[Name]["~job"]["input"]>
  ) => void
  /** Sends one of the operator's commands to a room: exactly once, and in order. */
  readonly send: {
    <Commands extends CommandInputs, Name extends keyof Commands & string>(
      machine: { readonly "~roomkeeper": { readonly commands: Commands } },
      id: string,
      command: Name,
      ...input: Optional<Commands[Name]["~command"]["input"]>
    ): void
    (machine: string, id: string, command: string, input?: unknown): void
  }
}

/** What the rule of a command gets as well. */
export interface HasOrigin {
  /** The room that has sent the command, if one has. */
  readonly from: { readonly machine: string; readonly id: string } | undefined
}
