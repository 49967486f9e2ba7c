/** Loaded into a Node server to weigh or profile it. It does nothing until it is asked. */
import { Session } from "node:inspector/promises"
import { isMainThread } from "node:worker_threads"

export type Question = "weigh" | "start profile" | "stop profile"

const session = new Session()

const answers: Record<Question, () => Promise<unknown>> = {
  weigh: async () => {
    await session.post("HeapProfiler.collectGarbage")
    return process.memoryUsage()
  },
  "start profile": async () => {
    await session.post("Profiler.enable")
    await session.post("Profiler.setSamplingInterval", { interval: 500 })
    await session.post("Profiler.start")
    return "started"
  },
  "stop profile": async () => (await session.post("Profiler.stop")).profile
}

if (isMainThread) {
  session.connect()
  process.on("message", async (question: Question) => {
    if (question in answers) process.send!(await answers[question]())
  })
}
