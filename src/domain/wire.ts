/** The frames of the WebSocket protocol and the shape of errors, as docs/wire.md describes them. */
import { type JsonPatch, type Result, Schema } from "effect"
import { codeOf, type InvalidInput, isRetryable, type RoomError } from "./errors.ts"
import { decoderFor } from "./values/codec.ts"
import type { Json } from "./values/json.ts"
import { limits } from "./limits.ts"
import type { Signal } from "./request.ts"

const id = Schema.Finite

const text = Schema.optionalKey(Schema.String)

const frame = <const Type extends string, Fields extends Schema.Struct.Fields>(
  type: Type,
  fields: Fields
) => Schema.Struct({ type: Schema.Literal(type), ...fields })

const RetryKey = Schema.String.check(
  Schema.isMinLength(1),
  Schema.isMaxLength(limits.retryKeyLength)
)

export const Holder = Schema.String.check(
  Schema.isMinLength(1),
  Schema.isMaxLength(limits.holderLength)
)

const flag = Schema.optionalKey(Schema.Boolean)

const entering = { id, parts: flag }

const seating = {
  ...entering,
  holder: Schema.optionalKey(Holder),
  attempt: Schema.optionalKey(Schema.Int)
}

const Scalar = Schema.Union([Schema.String, Schema.Finite, Schema.Boolean, Schema.Null])

/** What a join may ask for, on any transport. The machine's own schemas check the rest. */
export const joinFields = {
  player: Schema.optionalKey(Schema.Json),
  where: Schema.optionalKey(Schema.Record(Schema.String, Scalar)),
  options: Schema.optionalKey(Schema.Json)
}

export type JoinFields = Schema.Struct<typeof joinFields>["Type"]

export const decodeJoin: (json: unknown) => Result.Result<JoinFields, InvalidInput> = decoderFor(
  "Invalid join",
  Schema.Struct(joinFields)
)

/** What a client may send, by `type`. */
export const clientFrames = {
  join: frame("join", {
    ...seating,
    ...joinFields,
    machine: Schema.String,
    room: text,
    key: text,
    auth: text
  }),
  resume: frame("resume", { ...seating, token: text, machine: text, reconnect: flag }),
  watch: frame("watch", {
    ...entering,
    machine: Schema.String,
    room: Schema.String,
    operator: text,
    auth: text
  }),
  lobby: frame("lobby", { ...entering, machine: Schema.String, where: joinFields.where }),
  command: frame("command", {
    id,
    name: Schema.String,
    input: Schema.optionalKey(Schema.Unknown),
    retry: Schema.optionalKey(Schema.Struct({ key: RetryKey, sequence: Schema.Int })),
    ifVersion: Schema.optionalKey(Schema.Int),
    announce: flag
  }),
  signal: frame("signal", { id, name: Schema.String, data: Schema.optionalKey(Schema.Unknown) }),
  leave: frame("leave", { id }),
  ping: frame("ping", {})
}

export type ClientFrame = (typeof clientFrames)[keyof typeof clientFrames]["Type"]

/** An error as a client sees it. */
export interface Failure {
  readonly code: string
  readonly message: string
  /** Whether the same request, with the same retry key, may succeed later. */
  readonly retryable: boolean
  /** Set when a rule said no. `code` and `details` are then the rule's own. */
  readonly rejected?: true
  readonly details?: Json
  readonly field?: string
}

export type ViewFrame = { readonly version: number; readonly over: boolean } & (
  | { readonly type: "view"; readonly view: Json }
  | { readonly type: "patch"; readonly patch: JsonPatch.JsonPatch }
)

export type ServerFrame =
  | ViewFrame
  | {
      readonly type: "joined"
      readonly id: number
      readonly room: string
      readonly seat: number | null
      readonly token: string | null
    }
  | { readonly type: "reply"; readonly id: number; readonly version: number; readonly reply: Json }
  | { readonly type: "event"; readonly version: number; readonly name: string; readonly data: Json }
  | { readonly type: "signals"; readonly signals: ReadonlyArray<Signal> }
  | { readonly type: "signalled" | "applying"; readonly id: number }
  | ({ readonly type: "error"; readonly id: number | null } & Failure)
  | ({ readonly type: "end" } & Failure)
  | { readonly type: "pong" | "progress" }

export const failureOf = (error: RoomError): Failure => ({
  code: codeOf(error),
  message: error.message,
  retryable: isRetryable(error),
  ...(error._tag === "Rejected" && { rejected: true, details: error.details }),
  ...(error._tag === "InvalidInput" && { field: error.field })
})
