/** The actor engine: one fiber owns the state, and callers reach it only through its queue. */
import { Deferred, Effect, Layer, Queue } from "effect"
import { limits } from "../../domain/limits.ts"
import { Engine, type Step } from "./engine.ts"

interface Queued<Command, A, E> {
  readonly command: Command
  readonly reply: Deferred.Deferred<A, E>
}

export const layerActor: Layer.Layer<Engine> = Layer.succeed(Engine, {
  start: Effect.fnUntraced(function* <State, Command, A, E>(
    initial: State,
    step: Step<State, Command, A, E>
  ) {
    const mailbox = yield* Queue.bounded<Queued<Command, A, E>>(limits.waitingPerRoom)
    let state = initial

    const handle = (batch: ReadonlyArray<Queued<Command, A, E>>): void => {
      for (const { command, reply } of batch) {
        const [held, next] = step(state, command)
        state = next
        held((answer) => void Deferred.doneUnsafe(reply, answer))
      }
    }

    yield* Queue.takeAll(mailbox).pipe(
      Effect.map(handle),
      Effect.forever({ disableYield: true }),
      // No caller is left waiting on a command that was never taken.
      Effect.ensuring(Effect.map(Queue.clear(mailbox), handle)),
      (owner) => Effect.forkScoped(owner, { startImmediately: true })
    )

    return (command: Command) =>
      Effect.suspend(() => {
        const queued = { command, reply: Deferred.makeUnsafe<A, E>() }
        return Queue.offerUnsafe(mailbox, queued)
          ? Deferred.await(queued.reply)
          : Effect.andThen(Queue.offer(mailbox, queued), Deferred.await(queued.reply))
      })
  })
})
