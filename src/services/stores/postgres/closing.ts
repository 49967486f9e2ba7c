/** Bounds the closing of something that talks to a peer, so that a silent one holds up no exit. */
import { type Duration, Effect, Fiber, Scope } from "effect"

/** Opens a resource whose closing is waited for this long at most. After that it goes on alone. */
export const closingWithin = <A, E, R>(
  open: Effect.Effect<A, E, R>,
  patience: Duration.Input
): Effect.Effect<A, E, Exclude<R, Scope.Scope> | Scope.Scope> =>
  Effect.flatMap(
    Effect.acquireRelease(Scope.make(), (scope, exit) =>
      Effect.flatMap(Effect.forkDetach(Scope.close(scope, exit)), (closing) =>
        Effect.timeoutOption(Effect.interruptible(Fiber.join(closing)), patience)
      )
    ),
    (scope) => Scope.provide(open, scope)
  )
