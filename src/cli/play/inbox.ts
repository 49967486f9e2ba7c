/** The lines of a keyboard or a socket, which can be waited for without being taken. */
import type { Interface } from "node:readline"
import { Effect } from "effect"

export interface Inbox {
  /** Waits until `take` would not. Interrupting it loses nothing. */
  readonly ready: Effect.Effect<void>
  /** The next line, or `undefined` once the input has ended or broken. */
  readonly take: Effect.Effect<string | undefined>
}

/** Call this as soon as `reader` is made: lines that come earlier are not kept. */
export const inboxOf = (reader: Interface): Inbox => {
  const lines = reader[Symbol.asyncIterator]()
  let next: Promise<string | undefined> | undefined
  const peek = Effect.promise(
    () =>
      (next ??= lines.next().then(
        ({ value }) => value,
        () => undefined
      ))
  )
  return {
    ready: Effect.asVoid(peek),
    take: Effect.tap(peek, () => Effect.sync(() => (next = undefined)))
  }
}
