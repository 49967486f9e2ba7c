/**
 * Requests and answers between nodes, as JSON text. The nodes trust each other, and the step checks
 * a command's input, so nothing is checked twice. JSON escapes what UTF-8 cannot carry.
 */
import { Result, Schema } from "effect"
import { RoomError } from "../../domain/errors.ts"
import type { Address, Identity, Outcome, Request, Snapshot } from "../../domain/request.ts"
import { applyPatch } from "../../domain/values/apply-patch.ts"
import type { Json } from "../../domain/values/json.ts"
import { diff, type Patch } from "../../domain/values/patch.ts"

/** A machine's name holds no slash. */
export const entityIdOf = ({ machine, id }: Address): string => `${machine}/${id}`

export const addressOf = (entityId: string): Address => {
  const slash = entityId.indexOf("/")
  return { machine: entityId.slice(0, slash), id: entityId.slice(slash + 1) }
}

export const packRequests = (requests: ReadonlyArray<Request>, patient: boolean): string =>
  JSON.stringify([requests, patient])

export const unpackRequests = (
  text: string
): readonly [requests: ReadonlyArray<Request>, patient: boolean] => JSON.parse(text)

export const packWatch = (identity: Identity, evenIfMissing: boolean): string =>
  JSON.stringify([identity, evenIfMissing])

export const unpackWatch = (text: string): readonly [identity: Identity, evenIfMissing: boolean] =>
  JSON.parse(text)

/** A view as a patch on the one before it, so that a move costs only what it has changed. */
export const packView = (before: Snapshot | undefined, { version, over, view }: Snapshot): string =>
  JSON.stringify([version, over, diff(before?.view, view)])

/** The result shares with `before` what has not changed. */
export const unpackView = (before: Snapshot | undefined, text: string): Snapshot => {
  const [version, over, patch]: [number, boolean, Patch] = JSON.parse(text)
  return { version, view: applyPatch(before?.view, patch) as Json, over }
}

type Packed<A> = { readonly value: A } | { readonly error: unknown }

const encodeError = Schema.encodeSync(RoomError)
const decodeError = Schema.decodeUnknownSync(RoomError)

export const packError = (error: RoomError): string => JSON.stringify(encodeError(error))

export const unpackError = (text: string): RoomError => decodeError(JSON.parse(text))

const pack = <A>(outcome: Outcome<A>): Packed<A> =>
  Result.isSuccess(outcome) ? { value: outcome.success } : { error: encodeError(outcome.failure) }

const unpack = <A>(packed: Packed<A>): Outcome<A> =>
  "error" in packed ? Result.fail(decodeError(packed.error)) : Result.succeed(packed.value)

export const packOutcomes = (outcomes: Outcome<ReadonlyArray<Outcome>>): string =>
  JSON.stringify(pack(Result.map(outcomes, (all) => all.map(pack))))

export const unpackOutcomes = (text: string): Outcome<ReadonlyArray<Outcome>> =>
  Result.map(unpack<Array<Packed<unknown>>>(JSON.parse(text)), (all) => all.map(unpack))
