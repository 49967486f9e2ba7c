/**
 * This node's requests for each room. One parcel is under way at a time, and takes all that has
 * gathered: so a busy room costs few messages, and requests stay in order while the room moves.
 */
import { Deferred, Effect, Exit, FiberSet, Result, type Scope } from "effect"
import { InvalidInput, messageOf, type RoomError, Unavailable } from "../../domain/errors.ts"
import type { Address, Kind, Request } from "../../domain/request.ts"
import { Admission } from "../rooms/admission.ts"
import { stopping } from "../rooms/local-host.ts"
import { Attempts, type Courier } from "./courier.ts"
import { lostContact } from "./links.ts"
import type { Routes } from "./routes.ts"
import { timings } from "./timings.ts"
import { entityIdOf, type Outcome, packRequest, unpackOutcome } from "./wire.ts"

/** A parcel takes no more requests once their text is this long. */
const PARCEL_CHARACTERS = 1024 * 1024

interface Letter {
  readonly request: Request
  readonly text: string
  readonly attempts: Attempts
  readonly answer: Deferred.Deferred<unknown, RoomError>
}

interface Outbox {
  readonly admission: Admission
  /** In order. A letter stays here until it is answered, or its caller gives up. */
  readonly letters: Set<Letter>
  isSending: boolean
}

const READS: ReadonlySet<Kind> = new Set(["Read", "Inspect", "Tick"])

/** Whether a second copy finds that the first was applied, and gets the same answer. */
const isRepeatable = (request: Request): boolean => {
  if (request.kind === "Send") return request.command.retry !== undefined
  if (request.kind === "SendAll") return request.sends.every(({ command }) => command.retry)
  return request.kind === "Join" || request.kind === "Resume"
}

/** A read saves nothing of the caller's, so its outcome is never in doubt. */
const asFailureOf = ({ kind }: Request, error: RoomError): RoomError =>
  error._tag === "OutcomeUnknown" && READS.has(kind)
    ? new Unavailable({ message: "The room's node stopped or lost its database. Try again." })
    : error

const parcelFrom = (letters: Iterable<Letter>): Array<Letter> => {
  const parcel: Array<Letter> = []
  let characters = 0
  for (const letter of letters) {
    parcel.push(letter)
    if ((characters += letter.text.length) >= PARCEL_CHARACTERS) break
  }
  return parcel
}

/** Waits until this node's watchers of a room have seen a version. */
export type CatchUp = (entityId: string, version: number) => Effect.Effect<void>

export type Post = (
  address: Address,
  request: Request,
  patient: boolean
) => Effect.Effect<unknown, RoomError>

export const makePost = Effect.fnUntraced(function* (
  routes: Routes,
  courier: Courier,
  catchUp: CatchUp
): Effect.fn.Return<Post, never, Scope.Scope> {
  const outboxes = new Map<string, Outbox>()
  let isStopping = false
  const fork = yield* FiberSet.makeRuntime()
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      isStopping = true
      for (const { letters } of outboxes.values()) {
        for (const { answer } of letters) Deferred.doneUnsafe(answer, Exit.fail(lostContact()))
      }
    })
  )

  const tidy = (id: string, outbox: Outbox): void => {
    const isIdle = !outbox.isSending && !outbox.admission.isBusy
    if (isIdle && outboxes.get(id) === outbox) outboxes.delete(id)
  }

  const sendAll = Effect.fnUntraced(function* (id: string, outbox: Outbox) {
    const { letters } = outbox
    const settle = (letter: Letter, exit: Exit.Exit<unknown, RoomError>): void => {
      letters.delete(letter)
      Deferred.doneUnsafe(letter.answer, exit)
    }
    while (letters.size > 0) {
      const parcel = parcelFrom(letters)
      const requests = parcel.map(({ text }) => text)
      const call = routes.ask(id, requests, parcel[0]!.attempts.deadline)
      const sent = yield* Effect.exit(Effect.result(call))
      if (Exit.isFailure(sent)) {
        for (const letter of parcel) settle(letter, Exit.failCause(sent.cause))
        continue
      }
      // As on one server, a view comes before any answer that follows from it, a rejection too.
      if (Result.isSuccess(sent.value)) yield* catchUp(id, sent.value.success.version)
      const canSend = yield* courier.canSend
      let isHeldBack = false
      for (const [at, letter] of parcel.entries()) {
        const { request, attempts } = letter
        const outcome: Outcome = Result.flatMap(sent.value, ({ outcomes }) =>
          unpackOutcome(request.kind, outcomes[at]!)
        ).pipe(Result.mapError((error) => asFailureOf(request, error)))
        if (Result.isSuccess(outcome)) settle(letter, Exit.succeed(outcome.success))
        else if (attempts.goOnAfter(outcome.failure, isRepeatable(request)) && canSend) {
          isHeldBack = true
        } else settle(letter, Exit.fail(attempts.verdict(outcome.failure)))
      }
      if (isHeldBack) yield* Effect.sleep(timings.retryMs)
    }
    outbox.isSending = false
    tidy(id, outbox)
  })

  const post = (id: string, request: Request, text: string, patient: boolean) =>
    Effect.uninterruptibleMask((restore): Effect.Effect<unknown, RoomError> => {
      if (isStopping) return Effect.fail(stopping())
      const outbox = outboxes.get(id) ?? {
        admission: new Admission(() => 0),
        letters: new Set<Letter>(),
        isSending: false
      }
      outboxes.set(id, outbox)
      const { admission, letters } = outbox
      if (!admission.enter(request)) {
        const place = admission.awaitPlace(request, patient)
        return restore(Effect.flatMap(place, () => post(id, request, text, patient)))
      }
      const letter: Letter = {
        request,
        text,
        attempts: new Attempts(),
        answer: Deferred.makeUnsafe()
      }
      letters.add(letter)
      if (!outbox.isSending) {
        outbox.isSending = true
        fork(sendAll(id, outbox))
      }
      const leave = Effect.sync(() => {
        letters.delete(letter)
        admission.leave(request)
        admission.advance()
        tidy(id, outbox)
      })
      return Effect.ensuring(restore(Deferred.await(letter.answer)), leave)
    })

  return (address, request, patient) =>
    Effect.flatMap(
      Effect.try({
        try: () => packRequest(request, patient),
        catch: (cause) =>
          new InvalidInput({ message: `The input is not JSON: ${messageOf(cause)}`, field: "" })
      }),
      (text) => post(entityIdOf(address), request, text, patient)
    )
})
