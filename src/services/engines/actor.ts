/** The actor engine: one fiber owns the state, and callers reach it only through its queue. */
import { Deferred, Effect, Layer, Queue } from "effect"
import { limits } from "../../domain/limits.ts"
import { Engine, type Step } from "./engine.ts"

interface Letter<Command, A, E> {
  readonly command: Command
  readonly reply: Deferred.Deferred<A, E>
}

export const layerActor: Layer.Layer<Engine> = Layer.succeed(Engine, {
  start: Effect.fnUntraced(function* <State, Command, A, E>(
    initial: State,
    step: Step<State, Command, A, E>
  ) {
    const mailbox = yield* Queue.bounded<Letter<Command, A, E>>(limits.waitingPerRoom)
    let state = initial

    const handle = (letters: ReadonlyArray<Letter<Command, A, E>>): void => {
      for (const { command, reply } of letters) {
        const [held, next] = step(state, command)
        state = next
        held((answer) => void Deferred.doneUnsafe(reply, answer))
      }
    }

    yield* Queue.takeAll(mailbox).pipe(
      Effect.map(handle),
      Effect.forever({ disableYield: true }),
      // No caller is left waiting on a letter that was never opened.
      Effect.ensuring(Effect.map(Queue.clear(mailbox), handle)),
      (owner) => Effect.forkScoped(owner, { startImmediately: true })
    )

    return (command: Command) =>
      Effect.suspend(() => {
        const letter = { command, reply: Deferred.makeUnsafe<A, E>() }
        return Queue.offerUnsafe(mailbox, letter)
          ? Deferred.await(letter.reply)
          : Effect.andThen(Queue.offer(mailbox, letter), Deferred.await(letter.reply))
      })
  })
})
