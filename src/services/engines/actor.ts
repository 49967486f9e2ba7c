/** The actor engine: one fiber owns the state, and callers reach it only through its queue. */
import { Deferred, Effect, Exit, Layer, Queue } from "effect"
import { limits } from "../../domain/limits.ts"
import { Engine } from "./engine.ts"

interface Letter<Command, Result> {
  readonly command: Command
  readonly reply: Deferred.Deferred<Result>
}

export const layerActor: Layer.Layer<Engine> = Layer.succeed(Engine, {
  start: Effect.fnUntraced(function* <State, Command, Result>(
    initial: State,
    step: (state: State, command: Command) => readonly [Result, State]
  ) {
    const mailbox = yield* Queue.bounded<Letter<Command, Result>>(limits.waitingPerRoom)
    let state = initial

    const handle = (letters: ReadonlyArray<Letter<Command, Result>>): void => {
      for (const { command, reply } of letters) {
        const [result, next] = step(state, command)
        state = next
        Deferred.doneUnsafe(reply, Exit.succeed(result))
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
        const letter = { command, reply: Deferred.makeUnsafe<Result>() }
        return Queue.offerUnsafe(mailbox, letter)
          ? Deferred.await(letter.reply)
          : Effect.andThen(Queue.offer(mailbox, letter), Deferred.await(letter.reply))
      })
  })
})
