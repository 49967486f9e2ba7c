/**
 * The least that a saved counter can do on Node's HTTP server: no Effect, rooms or checks, only
 * Roomkeeper's SQLite thread, with one commit for the crowd that the commit before had answered.
 */
import { once } from "node:events"
import { createServer, type ServerResponse } from "node:http"
import { join } from "node:path"
import { Worker } from "node:worker_threads"
import { projectRoot } from "../harness/paths.ts"

const PATIENCE_MS = 4

const port = Number(process.argv[2])
const thread = new Worker(join(projectRoot, "dist/services/stores/sqlite/thread.js"))

const perform = async (job: object): Promise<void> => {
  thread.postMessage(job)
  const [report] = await once(thread, "message")
  if (!("value" in report)) throw new Error(report.message)
}

await perform({ kind: "open", uri: `file:counter-${port}.db`, busyTimeoutMs: 0 })
await perform({
  kind: "exec",
  sql: `PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
    CREATE TABLE counter (count); INSERT INTO counter VALUES (0)`
})

let count = 0
let waiting: Array<readonly [ServerResponse, number]> = []
let crowd = 0
let isCommitting = false
let timer: NodeJS.Timeout | undefined

const commit = async (): Promise<void> => {
  clearTimeout(timer)
  timer = undefined
  const taken = waiting
  waiting = []
  isCommitting = true
  const statements = [{ sql: "UPDATE counter SET count = ?", values: [count] }]
  await perform({ kind: "transact", statements })
  isCommitting = false
  crowd = taken.length + waiting.length
  for (const [response, seen] of taken) {
    const body = JSON.stringify({ count: seen })
    response.writeHead(200, { "content-type": "application/json", "content-length": body.length })
    response.end(body)
  }
  pace()
}

const pace = (): void => {
  if (isCommitting || waiting.length === 0) return
  if (waiting.length >= crowd) void commit()
  else timer ??= setTimeout(commit, PATIENCE_MS)
}

createServer({ keepAliveTimeout: 0 }, ({ method }, response) => {
  waiting.push([response, method === "POST" ? ++count : count])
  pace()
}).listen(port, "127.0.0.1", () => console.log("ready"))
