/**
 * The watchdog's thread. When one run of a rule lasts too long, it logs that, leaves a mark and ends
 * the process. This file is JavaScript so that the thread starts with no loader.
 *
 * @import { Mark } from "./marks.ts"
 * @import { Findings, Orders } from "./watchdog.ts"
 */
import { appendFileSync, writeSync } from "node:fs"
import { setTimeout as sleep } from "node:timers/promises"
import { workerData } from "node:worker_threads"
import { Running } from "./running.js"

const IDLE_LOOK_MS = 500
const BUSY_LOOK_MS = 100
/** A stuck node loses its rooms within seconds, and their next owner must be warned before that. */
const WARN_CLUSTER_AFTER_MS = 1000
const MARK_LASTS_MS = 24 * 60 * 60 * 1000

/** @type {Orders} */
const { buffer, server, timeoutMs, logFormat, place, isCluster, fingerprints } = workerData
const running = new Running(buffer)

/**
 * Calls the server's hook. The inspector interrupts any JavaScript for that, regular expressions
 * too. It gives nothing if the server is blocked in native code, or is itself in a thread.
 *
 * @type {(method: "examine" | "exit", patienceMs: number) => Promise<Findings | undefined>}
 */
const interrupt = async (method, patienceMs) => {
  if (!process.features.inspector) return undefined
  const session = new (await import("node:inspector/promises")).Session()
  try {
    session.connectToMainThread()
    const expression = `globalThis[Symbol.for("${server}")].${method}()`
    const answer = session.post("Runtime.evaluate", { expression, returnByValue: true })
    return (await Promise.race([answer, sleep(patienceMs)]))?.result.value
  } catch {
    return undefined
  } finally {
    session.disconnect()
  }
}

/**
 * Writes as `logging.ts` does, but straight to stderr: a thread's console needs the main thread.
 *
 * @type {(message: string, annotations: object, frames?: ReadonlyArray<string>) => Promise<void>}
 */
const log = async (message, annotations, frames = []) => {
  const timestamp = new Date().toISOString()
  const cause = frames.join("\n") || undefined
  const pairs = Object.entries(annotations).map(([key, value]) => `${key}=${JSON.stringify(value)}`)
  const text =
    logFormat === "json"
      ? JSON.stringify({ message, level: "ERROR", timestamp, cause, annotations })
      : [[timestamp, "ERROR", message, ...pairs].join(" "), ...frames].join("\n")
  let rest = Buffer.from(`${text}\n`)
  // A full pipe takes the line once its reader catches up. A closed one must not stop the exit.
  for (let failures = 0; rest.length > 0 && failures < 30;) {
    try {
      rest = rest.subarray(writeSync(2, rest))
    } catch {
      await sleep(BUSY_LOOK_MS, failures++)
    }
  }
}

/** @type {(mark: Mark | undefined) => Promise<void>} */
const save = async (mark) => {
  if (place === undefined) return
  try {
    if ("file" in place) {
      return appendFileSync(place.file, `\n${JSON.stringify(mark)}`, { flush: true })
    }
    const { replaceMark } = await import("./postgres.js")
    const late = sleep(5000).then(() => Promise.reject(new Error("the database does not answer")))
    await Promise.race([replaceMark(place.target, server, mark), late])
  } catch (error) {
    const reason = String(Object(error).message)
    await log("The record of a hung rule could not be written.", { reason })
  }
}

/** @type {(names: Running["names"], found: Findings | undefined, lastsMs: number) => Mark} */
const markOf = (names, found, lastsMs) => ({
  server,
  ...names,
  input: found?.input,
  code: fingerprints[names.machine] ?? "",
  files: found?.files ?? {},
  expiresAt: Date.now() + lastsMs
})

/**
 * Whether `run` outlasts `ms`. Looks are counted, and not time, which passes for a stopped process.
 *
 * @type {(run: number, ms: number) => Promise<boolean>}
 */
const outlasts = async (run, ms) => {
  for (let waited = 0; waited < ms && running.run === run; waited += BUSY_LOOK_MS) {
    await sleep(BUSY_LOOK_MS)
  }
  return running.run === run
}

/** @type {(run: number) => Promise<void>} */
const follow = async (run) => {
  if (!(await outlasts(run, WARN_CLUSTER_AFTER_MS))) return
  const { names } = running
  const early = isCluster ? await interrupt("examine", 1000) : undefined
  const warns = isCluster && !early?.isDebugged && running.run === run
  if (warns) await save(markOf(names, early, timeoutMs + 60_000))

  const isLate = await outlasts(run, timeoutMs - WARN_CLUSTER_AFTER_MS)
  const found = isLate ? await interrupt("examine", 3000) : undefined
  if (running.run !== run || found?.isDebugged) return warns ? save(undefined) : undefined

  await log(
    `The ${names.rule} of "${names.machine}" has not returned in ${timeoutMs / 1000} s, so the ` +
      "server exits. Mend the rule, or raise --rule-timeout if it needs that long.",
    names,
    found?.frames
  )
  await save(markOf(names, found, MARK_LASTS_MS))
  // A signal comes second, since the first process of a container cannot send itself one.
  await interrupt("exit", 3000)
  process.kill(process.pid, "SIGKILL")
}

for (;;) {
  const run = running.awaitRun(IDLE_LOOK_MS)
  if (run !== 0) await follow(run)
  await sleep(IDLE_LOOK_MS)
}
