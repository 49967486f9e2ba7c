/**
 * Every expected failure of a request to a room. A tag is the stable `code` that clients see, and a
 * message is safe to show to anyone: what a rule threw, or a room holds, goes only to the log.
 */
import { Schema } from "effect"

const message = { message: Schema.String }

export class UnknownMachine extends Schema.TaggedError<UnknownMachine>()(
  "UnknownMachine",
  message
) {}

export class UnknownCommand extends Schema.TaggedError<UnknownCommand>()(
  "UnknownCommand",
  message
) {}

export class RoomNotFound extends Schema.TaggedError<RoomNotFound>()("RoomNotFound", message) {}

export class RoomFull extends Schema.TaggedError<RoomFull>()("RoomFull", message) {}

/** The machine's `open` is false. */
export class RoomClosed extends Schema.TaggedError<RoomClosed>()("RoomClosed", message) {}

export class NoSpectators extends Schema.TaggedError<NoSpectators>()("NoSpectators", message) {}

/** A rule or the operator has freed the seat. */
export class Kicked extends Schema.TaggedError<Kicked>()("Kicked", message) {}

export class RoomOver extends Schema.TaggedError<RoomOver>()("RoomOver", message) {}

/** `field` is the dotted path of the offending value, or empty for the input as a whole. */
export class InvalidInput extends Schema.TaggedError<InvalidInput>()("InvalidInput", {
  ...message,
  field: Schema.String
}) {}

export class InvalidToken extends Schema.TaggedError<InvalidToken>()("InvalidToken", message) {}

/** The `authenticate` hook, or the check of a JWT, refused the caller. */
export class Unauthenticated extends Schema.TaggedError<Unauthenticated>()(
  "Unauthenticated",
  message
) {}

export class OperatorOnly extends Schema.TaggedError<OperatorOnly>()("OperatorOnly", message) {}

export class SeatRequired extends Schema.TaggedError<SeatRequired>()("SeatRequired", message) {}

/** Another connection resumed the seat. */
export class SeatTakenOver extends Schema.TaggedError<SeatTakenOver>()("SeatTakenOver", message) {}

/** A rule said no. Clients see the rule's own `code` in place of this tag. */
export class Rejected extends Schema.TaggedError<Rejected>()("Rejected", {
  ...message,
  code: Schema.String,
  details: Schema.Json
}) {}

export class StaleVersion extends Schema.TaggedError<StaleVersion>()("StaleVersion", {
  ...message,
  version: Schema.Int
}) {}

/** A retry key came back with a different command. */
export class KeyReused extends Schema.TaggedError<KeyReused>()("KeyReused", message) {}

/** A rule threw, or returned something that does not fit. The room is as it was. */
export class RuleFailed extends Schema.TaggedError<RuleFailed>()("RuleFailed", message) {}

export class StateTooLarge extends Schema.TaggedError<StateTooLarge>()("StateTooLarge", message) {}

export class TooManyTimers extends Schema.TaggedError<TooManyTimers>()("TooManyTimers", message) {}

/** The room has too many jobs and messages pending. */
export class OutboxFull extends Schema.TaggedError<OutboxFull>()("OutboxFull", message) {}

export class OutboxItemTooLarge extends Schema.TaggedError<OutboxItemTooLarge>()(
  "OutboxItemTooLarge",
  message
) {}

/** The room has jobs or messages pending, so it is removed only by force. */
export class OutboxPending extends Schema.TaggedError<OutboxPending>()("OutboxPending", message) {}

/** The stored room does not fit its machine. It is never overwritten. */
export class RoomUnreadable extends Schema.TaggedError<RoomUnreadable>()(
  "RoomUnreadable",
  message
) {}

export class Overloaded extends Schema.TaggedError<Overloaded>()("Overloaded", message) {}

export class RateLimited extends Schema.TaggedError<RateLimited>()("RateLimited", message) {}

/** The store could not read or write. Nothing was changed. */
export class StoreFailed extends Schema.TaggedError<StoreFailed>()("StoreFailed", message) {}

/** The command may or may not have been saved. A retry with the same key settles it. */
export class OutcomeUnknown extends Schema.TaggedError<OutcomeUnknown>()(
  "OutcomeUnknown",
  message
) {}

/** The server is stopping, or the room has moved to another node. Nothing was changed. */
export class Unavailable extends Schema.TaggedError<Unavailable>()("Unavailable", message) {}

export const RoomError = Schema.Union([
  UnknownMachine,
  UnknownCommand,
  RoomNotFound,
  RoomFull,
  RoomClosed,
  NoSpectators,
  Kicked,
  RoomOver,
  InvalidInput,
  InvalidToken,
  Unauthenticated,
  OperatorOnly,
  SeatRequired,
  SeatTakenOver,
  Rejected,
  StaleVersion,
  KeyReused,
  RuleFailed,
  StateTooLarge,
  TooManyTimers,
  OutboxFull,
  OutboxItemTooLarge,
  OutboxPending,
  RoomUnreadable,
  Overloaded,
  RateLimited,
  StoreFailed,
  OutcomeUnknown,
  Unavailable
])
export type RoomError = typeof RoomError.Type

const outages: ReadonlySet<RoomError["_tag"]> = new Set([
  "Overloaded",
  "RateLimited",
  "StoreFailed",
  "OutcomeUnknown",
  "Unavailable"
])

/** Whether the same request, with the same retry key, may succeed later. */
export const isRetryable = (error: RoomError): boolean => outages.has(error._tag)

/** The code that clients see. */
export const codeOf = (error: RoomError): string =>
  error._tag === "Rejected" ? error.code : error._tag

/** The server cannot start. The message names the cause and the fix. */
export class StartupError extends Schema.TaggedError<StartupError>()("StartupError", message) {}

/** The message of anything that was thrown. */
export const messageOf = (thrown: unknown): string =>
  thrown instanceof Error ? thrown.message : String(thrown)
