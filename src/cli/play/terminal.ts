/** The player's keyboard and screen, or the pipes that stand in for them. */
import { clearScreenDown, createInterface, moveCursor } from "node:readline"
import { Effect, Latch, type Scope } from "effect"
import { printable } from "../../domain/machine/text.ts"
import { type Inbox, inboxOf } from "./inbox.ts"

export interface Terminal {
  readonly typed: Inbox
  /** Prints a line of the server's on stdout. */
  readonly show: (line: string) => void
  /** Prints news of the connection on stderr. */
  readonly notify: (line: string) => void
  /** Ends when the player presses Ctrl-C or Ctrl-D, or nothing reads the output any more. */
  readonly abandoned: Effect.Effect<void>
}

export const openTerminal: Effect.Effect<Terminal, never, Scope.Scope> = Effect.gen(function* () {
  const { stdin, stdout, stderr } = process
  const isInteractive = stdin.isTTY === true && stdout.isTTY === true
  const reader = createInterface({
    input: stdin,
    output: isInteractive ? stdout : undefined,
    terminal: isInteractive,
    crlfDelay: Infinity
  })
  const typed = inboxOf(reader)
  const abandoned = Latch.makeUnsafe()
  stdout.on("error", () => abandoned.openUnsafe())
  if (isInteractive) reader.on("close", () => abandoned.openUnsafe())
  const hasPrompt = () => isInteractive && !abandoned.isOpen()

  const erasePrompt = () => {
    const { cols, rows } = reader.getCursorPos()
    moveCursor(stdout, -cols, -rows)
    clearScreenDown(stdout)
    return rows
  }

  /** News goes above the prompt, so that a half-typed line stays whole. */
  const printTo = (stream: NodeJS.WriteStream) => (line: string) => {
    if (!hasPrompt()) return void stream.write(`${printable(line)}\n`)
    const rows = erasePrompt()
    stream.write(`${printable(line)}\n`)
    // `prompt` begins by going up over the rows that it last drew.
    stdout.write("\n".repeat(rows))
    reader.prompt(true)
  }

  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      if (isInteractive) erasePrompt()
      reader.close()
      // A pipe whose writer is still there would keep the process alive.
      stdin.destroy()
    })
  )
  return { typed, show: printTo(stdout), notify: printTo(stderr), abandoned: abandoned.await }
})
