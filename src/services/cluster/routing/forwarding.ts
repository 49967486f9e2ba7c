/**
 * This node's requests for each room. One batch is under way at a time, and takes all that has
 * gathered: so a busy room costs few messages, and requests stay in order while the room moves.
 */
import { Deferred, Effect, Exit, FiberSet, Result, type Scope } from "effect"
import { InvalidInput, messageOf, type RoomError, Unavailable } from "../../../domain/errors.ts"
import type { Kind, Outcome, Request } from "../../../domain/request.ts"
import { Admission } from "../../rooms/live/admission.ts"
import type { Ask } from "../../rooms/host.ts"
import { stopping } from "../../rooms/local-host.ts"
import { Attempts, type EntityCalls } from "./entity-calls.ts"
import { lostContact } from "../links.ts"
import type { Routes } from "./routes.ts"
import { timings } from "../timings.ts"
import { entityIdOf, packRequests, unpackOutcomes } from "../wire.ts"

/** A batch takes no more requests once their text is this long. */
const BATCH_CHARACTERS = 1024 * 1024

interface Call {
  readonly requests: ReadonlyArray<Request>
  readonly text: string
  readonly attempts: Attempts
  readonly answer: Deferred.Deferred<ReadonlyArray<Outcome>, RoomError>
}

interface RoomQueue {
  readonly admission: Admission
  /** In order. A call stays here until it is answered, or its caller gives up. */
  readonly calls: Set<Call>
  isSending: boolean
}

/** A signal is no read: one that may have gone out must not be sent again. */
const READS: ReadonlySet<Kind> = new Set(["Read", "Inspect", "Tick"])

/**
 * Whether a second copy finds that the first was applied, and gets the same answer. A second
 * `Kick` or `Remove` could hit whoever has come since.
 */
const isRepeatable = (request: Request): boolean => {
  if (request.kind === "Send") return request.command.retry !== undefined
  return request.kind === "Join" || request.kind === "Resume" || request.kind === "Presence"
}

/** A read saves nothing of the caller's, so its outcome is never in doubt. */
const asFailureOf = (requests: ReadonlyArray<Request>, error: RoomError): RoomError =>
  error._tag === "OutcomeUnknown" && requests.every(({ kind }) => READS.has(kind))
    ? new Unavailable({ message: "The room's node stopped or lost its database. Try again." })
    : error

const batchFrom = (calls: Iterable<Call>): Array<Call> => {
  const batch: Array<Call> = []
  let characters = 0
  for (const call of calls) {
    batch.push(call)
    if ((characters += call.text.length) >= BATCH_CHARACTERS) break
  }
  return batch
}

/** Waits until this node's watchers of a room have seen a version. */
export type CatchUp = (entityId: string, version: number) => Effect.Effect<void>

export const makeForwarding = Effect.fnUntraced(function* (
  routes: Routes,
  entityCalls: EntityCalls,
  catchUp: CatchUp
): Effect.fn.Return<Ask, never, Scope.Scope> {
  const queues = new Map<string, RoomQueue>()
  let isStopping = false
  const fork = yield* FiberSet.makeRuntime()
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      isStopping = true
      for (const { calls } of queues.values()) {
        for (const { answer } of calls) Deferred.doneUnsafe(answer, Exit.fail(lostContact()))
      }
    })
  )

  const tidy = (id: string, queue: RoomQueue): void => {
    const isIdle = !queue.isSending && !queue.admission.isBusy
    if (isIdle && queues.get(id) === queue) queues.delete(id)
  }

  const sendAll = Effect.fnUntraced(function* (id: string, queue: RoomQueue) {
    const { calls } = queue
    const settle = (call: Call, exit: Exit.Exit<ReadonlyArray<Outcome>, RoomError>): void => {
      calls.delete(call)
      Deferred.doneUnsafe(call.answer, exit)
    }
    while (calls.size > 0) {
      const batch = batchFrom(calls)
      const texts = batch.map(({ text }) => text)
      const asked = routes.ask(id, texts, batch[0]!.attempts.deadline)
      const sent = yield* Effect.exit(Effect.result(asked))
      if (Exit.isFailure(sent)) {
        for (const call of batch) settle(call, Exit.failCause(sent.cause))
        continue
      }
      // As on one server, a view comes before any answer that follows from it, a rejection too.
      if (Result.isSuccess(sent.value)) yield* catchUp(id, sent.value.success.version)
      const canSend = yield* entityCalls.canSend
      let isHeldBack = false
      for (const [at, call] of batch.entries()) {
        const { requests, attempts } = call
        const outcome = Result.flatMap(sent.value, ({ outcomes }) =>
          unpackOutcomes(outcomes[at]!)
        ).pipe(Result.mapError((error) => asFailureOf(requests, error)))
        if (Result.isSuccess(outcome)) settle(call, Exit.succeed(outcome.success))
        else if (attempts.goOnAfter(outcome.failure, requests.every(isRepeatable)) && canSend) {
          isHeldBack = true
        } else settle(call, Exit.fail(attempts.verdict(outcome.failure)))
      }
      if (isHeldBack) yield* Effect.sleep(timings.retryMs)
    }
    queue.isSending = false
    tidy(id, queue)
  })

  const forward = (id: string, requests: ReadonlyArray<Request>, text: string, patient: boolean) =>
    Effect.uninterruptibleMask((restore): ReturnType<Ask> => {
      if (isStopping) return Effect.fail(stopping())
      const queue = queues.get(id) ?? {
        admission: new Admission(() => 0),
        calls: new Set<Call>(),
        isSending: false
      }
      queues.set(id, queue)
      const { admission, calls } = queue
      if (!admission.enter(requests.length)) {
        const place = admission.awaitPlace(requests.length, patient)
        return restore(Effect.flatMap(place, () => forward(id, requests, text, patient)))
      }
      const call: Call = {
        requests,
        text,
        attempts: new Attempts(),
        answer: Deferred.makeUnsafe()
      }
      calls.add(call)
      if (!queue.isSending) {
        queue.isSending = true
        fork(sendAll(id, queue))
      }
      const leave = Effect.sync(() => {
        calls.delete(call)
        admission.leave(requests.length)
        admission.advance()
        tidy(id, queue)
      })
      return Effect.ensuring(restore(Deferred.await(call.answer)), leave)
    })

  return (address, requests, patient) =>
    Effect.flatMap(
      Effect.try({
        try: () => packRequests(requests, patient),
        catch: (cause) =>
          new InvalidInput({ message: `The input is not JSON: ${messageOf(cause)}`, field: "" })
      }),
      (text) => forward(entityIdOf(address), requests, text, patient)
    )
})
