/** Loaded into a server with `--import`. On SIGUSR2 it prints what is alive after a full collection. */
import { Socket } from "node:net"
import { getHeapCodeStatistics, queryObjects } from "node:v8"
import { Effect } from "effect"

const Fiber = Effect.runFork(Effect.void).constructor
let taken = 0

process.on("SIGUSR2", () => {
  const fibers = queryObjects(Fiber, { format: "count" })
  const sockets = queryObjects(Socket, { format: "count" })
  const { heapUsed, external } = process.memoryUsage()
  // The compiler goes on optimising for a long time, and its output is no leak.
  const bytes = heapUsed + external - getHeapCodeStatistics().code_and_metadata_size
  console.log(`census ${++taken} ${JSON.stringify({ fibers, sockets, bytes })}`)
})
