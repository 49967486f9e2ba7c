/**
 * Ends the process when a rule never returns, and refuses that request after the restart. The
 * server only notes what it is running. A thread, started by the first rule, does the watching.
 */
import { randomUUID } from "node:crypto"
import { closeSync } from "node:fs"
import { Worker } from "node:worker_threads"
import { Cause, Effect, Layer } from "effect"
import type { StartupError } from "../../domain/errors.ts"
import { printable } from "../../domain/machine/text.ts"
import type { Address } from "../../domain/request.ts"
import type { Activity } from "../../domain/step/environment.ts"
import { Machines } from "../rooms/machines.ts"
import { Settings } from "../settings.ts"
import type { LogFormat } from "../telemetry/logging.ts"
import { GuardFor } from "./guard.ts"
import { knownHangs, type Place, placeOf } from "./known.ts"
import { digestOf, filesOf, fingerprintOf, type Mark } from "./marks.ts"
import { Running } from "./running.js"

/** What the thread starts with. */
export interface Orders {
  readonly buffer: SharedArrayBuffer
  /** Names this server's marks, and its hook among the globals. */
  readonly server: string
  readonly timeoutMs: number
  readonly logFormat: LogFormat
  readonly place: Place
  readonly isCluster: boolean
  readonly fingerprints: Readonly<Record<string, string>>
}

/** What the thread learns by interrupting a rule. */
export interface Findings {
  readonly isDebugged: boolean
  readonly input: string
  readonly frames: ReadonlyArray<string>
  readonly files: Mark["files"]
}

const isDebugged = (): boolean =>
  process.features.inspector && process.getBuiltinModule("node:inspector").url() !== undefined

/** This runs on top of the stuck rule's stack, so its own stack shows where that rule is. */
const examine = (activity: Activity | undefined): Findings => {
  const lines = printable(String(new Error().stack)).split("\n")
  const frames = lines.slice(lines.findIndex((line) => line.includes("<anonymous>:1:")) + 1)
  const input = digestOf(activity?.input)
  return { isDebugged: isDebugged(), input, frames, files: filesOf(frames) }
}

const exit = (): never => {
  // Node would take the thread for a debugger, and end the log with a line about waiting for it.
  process.once("exit", () => closeSync(2))
  return process.exit(1)
}

const make = Effect.fnUntraced(function* (store: string, isCluster: boolean, logFormat: LogFormat) {
  const timeoutMs = (yield* Settings).ruleTimeout * 1000
  if (timeoutMs === 0 || isDebugged()) return yield* GuardFor
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  const machines = [...(yield* Machines)]
  const server = `roomkeeper/${randomUUID()}`
  const place = yield* placeOf(store)
  const refuseIfKnown = yield* knownHangs(place, server, isCluster)
  const running = new Running()
  let thread: Worker | undefined
  let current: Activity | undefined

  const startThread = (): Worker => {
    const fingerprints = Object.fromEntries(
      machines.map(([name, rules]) => [name, fingerprintOf(rules)])
    )
    const { buffer } = running
    const orders: Orders = { buffer, server, timeoutMs, logFormat, place, isCluster, fingerprints }
    const worker = new Worker(new URL("./thread.js", import.meta.url), {
      workerData: orders,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 1 }
    })
    worker.unref()
    return worker.on("error", (error) =>
      runFork(Effect.logError("Rules that never return are no longer noticed.", Cause.die(error)))
    )
  }

  Reflect.set(globalThis, Symbol.for(server), { examine: () => examine(current), exit })
  yield* Effect.addFinalizer(() =>
    Effect.promise(async () => {
      Reflect.deleteProperty(globalThis, Symbol.for(server))
      await thread?.terminate()
    })
  )

  return (address: Address) =>
    <A>(activity: Activity, run: () => A): A => {
      refuseIfKnown(address, activity)
      thread ??= startThread()
      // A terminal renders a view while its room is showing that view.
      const outer = current
      current = activity
      running.begin(address.machine, address.id, activity.rule)
      try {
        return run()
      } finally {
        current = outer
        if (outer === undefined) running.end()
        else running.begin(address.machine, address.id, outer.rule)
      }
    }
})

export const layerWatchdog = (
  store: string,
  isCluster: boolean,
  logFormat: LogFormat
): Layer.Layer<never, StartupError, Machines> =>
  Layer.effect(GuardFor, make(store, isCluster, logFormat))
