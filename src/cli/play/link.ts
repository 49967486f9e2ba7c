/**
 * One connection to the line transport. That protocol marks neither the end of an answer nor the
 * end of a game, so each line is followed by a harmless one whose answer is known: the mark.
 */
import { connect } from "node:net"
import { createInterface } from "node:readline"
import { Data, Effect, type Scope } from "effect"
import type { Bound } from "../../services/address.ts"
import { type Inbox, inboxOf } from "./inbox.ts"

const MARK = { line: "/resume", answer: "Type /resume and your token." }
const KEEP_ALIVE_AFTER_MS = 10_000

/** `code` is the system's, such as `ECONNREFUSED`. */
export class Unreachable extends Data.TaggedError("Unreachable")<{ readonly code: string }> {}

export interface Link {
  /** What the server says unasked. */
  readonly pushed: Inbox
  /**
   * Sends a line, if there is one, and hands over all that the server says until it has dealt with
   * it. Gives `false` if the connection ends first.
   */
  readonly ask: (line: string | undefined, hear: (line: string) => void) => Effect.Effect<boolean>
}

export const openLink = Effect.fnUntraced(function* (
  server: Bound
): Effect.fn.Return<Link, Unreachable, Scope.Scope> {
  const socket = yield* Effect.acquireRelease(
    Effect.sync(() => connect({ ...server, noDelay: true })),
    (open) => Effect.sync(() => open.destroy())
  )
  yield* Effect.callback<void, Unreachable>((resume) => {
    socket.on("connect", () => resume(Effect.void))
    socket.on("error", (error) =>
      resume(Effect.fail(new Unreachable({ code: Object(error).code })))
    )
  })
  socket.setKeepAlive(true, KEEP_ALIVE_AFTER_MS)
  // The reader repeats the socket's errors, even after the inbox has stopped listening.
  const reader = createInterface({ input: socket, crlfDelay: Infinity }).on("error", () => {})
  const pushed = inboxOf(reader)

  const ask: Link["ask"] = Effect.fnUntraced(function* (line, hear) {
    const isMark = line?.trim().toLowerCase() === MARK.line
    if (socket.writable) {
      socket.write(line === undefined || isMark ? `${MARK.line}\n` : `${line}\n${MARK.line}\n`)
    }
    while (true) {
      const heard = yield* pushed.take
      if (heard === undefined) return false
      if (heard !== MARK.answer || isMark) hear(heard)
      if (heard === MARK.answer) return true
    }
  })
  return { pushed, ask }
})
