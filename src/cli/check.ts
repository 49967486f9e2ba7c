/** `roomkeeper check`: tries new rules on the stored rooms before a deploy. */
import { Console, Effect } from "effect"
import { Argument, Command } from "effect/cli"
import { printable } from "../domain/machine/text.ts"
import { expectations } from "../embed/options.ts"
import { builtInNames } from "../machines/built-in.ts"
import { Machines } from "../services/rooms/machines.ts"
import { DEFAULT_STORE, openSnapshot } from "../services/stores/index.ts"
import { checkRooms } from "../testing/check.ts"
import { setting } from "./flags.ts"
import { loadAll } from "./machines/load.ts"
import { logDroppedPromises } from "./machines/dropped-promises.ts"
import { progressOf, stoppedEarly } from "./progress.ts"
import { CommandFailed } from "./report.ts"

const LONGEST_REASON = 500
const SHOW_EVERY_ROOMS = 100

const parameters = {
  files: Argument.String("machine").pipe(
    Argument.withDescription(
      `Machine files, or names of built-in ones (${builtInNames.join(", ")})`
    ),
    Argument.atLeast(1)
  ),
  store: setting(
    "store",
    `The server's SQLite file or postgres:// URL (${DEFAULT_STORE})`,
    expectations.store
  )
}

const rooms = (count: number): string => `${count} ${count === 1 ? "room" : "rooms"}`

/** A reason may quote what players wrote, which must not pass for a line of the report. */
const oneLine = (text: string): string => printable(text.replace(/\s*\n\s*/g, " "))

const run = Effect.fnUntraced(
  function* ({ files, store = DEFAULT_STORE }: Command.Command.Config.Infer<typeof parameters>) {
    yield* logDroppedPromises
    const machines = yield* Effect.provide(Machines, Machines.layer(yield* loadAll(files, {})))
    const snapshot = yield* openSnapshot(store)
    const total = [...machines.keys()].reduce(
      (sum, name) => sum + (snapshot.counts.get(name) ?? 0),
      0
    )
    const progress = progressOf("Checking", total, "rooms")
    let [checked, failing] = [0, 0]

    yield* checkRooms(machines, snapshot, ({ machine, id }, problems) => {
      if (problems.length > 0) {
        failing++
        Effect.runSync(progress.wipe)
        const reasons = problems.map((problem) => problem.slice(0, LONGEST_REASON))
        console.log(oneLine(`${machine}/${id}: ${reasons.join(" ")}`))
      }
      if (++checked % SHOW_EVERY_ROOMS === 0 || checked === total) progress.show(checked)
    }).pipe(Effect.ensuring(progress.wipe))

    const others = [...snapshot.counts].filter(([name]) => !machines.has(name))
    for (const [name, count] of others) {
      const line = `Not checked: ${rooms(count)} of "${name}", a machine that these files lack.`
      yield* Console.log(oneLine(line))
    }
    if (checked === 0 && others.length > 0) {
      const message = "No stored room belongs to these machines.\nWas one of them renamed?"
      return yield* new CommandFailed({ message })
    }
    yield* Console.log(`Checked ${rooms(checked)}. ${failing || "None"} would fail.`)
    if (failing > 0) return yield* new CommandFailed({ message: "" })
  },
  Effect.scoped,
  Effect.onInterrupt(stoppedEarly)
)

export const check = Command.make("check", parameters, run).pipe(
  Command.withDescription("Try new rules on the stored rooms, and write nothing")
)
