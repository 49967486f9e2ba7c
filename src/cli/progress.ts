/** How a long command shows its progress, and how it ends if it is stopped. */
import { Console, Effect } from "effect"

export interface Progress {
  readonly show: (done: number) => void
  readonly wipe: Effect.Effect<unknown>
}

/** On a terminal, one line that is rewritten and then wiped. Elsewhere, a line for each tenth. */
export const progressOf = (subject: string, total: number, unit: string): Progress => {
  const { stderr } = process
  let tenths = 0
  return {
    show: (done) => {
      const line = `${subject}: ${done} of ${total} ${unit}`
      const reached = Math.floor((10 * done) / total)
      if (stderr.isTTY) stderr.write(`\r${line}`)
      else if (reached > tenths) stderr.write(`${line}\n`)
      tenths = reached
    },
    wipe: Effect.sync(() => stderr.isTTY && stderr.write("\r\u001b[K"))
  }
}

/** A signal ends other commands with 0, which for one that gives a verdict would read as a pass. */
export const stoppedEarly = (): Effect.Effect<never> =>
  Effect.map(Console.error("Stopped before the end."), () => process.exit(1))
