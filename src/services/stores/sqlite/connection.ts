/** The server's end of a SQLite connection that runs in `thread.js`. Tasks finish in order. */
import { pathToFileURL } from "node:url"
import { Worker } from "node:worker_threads"
import { Data, Effect, type Scope } from "effect"
import type { Session, Statement, Value } from "../sql/driver.ts"

export type Task =
  | { readonly kind: "open"; readonly uri: string; readonly busyTimeoutMs: number }
  | { readonly kind: "exec"; readonly sql: string }
  | { readonly kind: "query"; readonly sql: string; readonly values: ReadonlyArray<Value> }
  | { readonly kind: "transact"; readonly statements: ReadonlyArray<Statement> }

export type Report =
  { readonly value: unknown } | { readonly code: string; readonly message: string }

/** `code` is SQLite's, such as `SQLITE_FULL`, or `THREAD_LOST`. */
export class SqliteError extends Data.TaggedError("SqliteError")<{
  readonly code: string
  readonly message: string
}> {}

type Done<A> = Effect.Effect<A, SqliteError>

/**
 * `immutable` reads the file alone: it takes no lock and puts no file beside it. `readonly_shm`
 * leaves the index of the write-ahead log as it is, which a mere reader would bring up to date.
 */
export type Mode = "mode=rwc" | "mode=ro" | "mode=ro&readonly_shm=1" | "immutable=1"

export interface Connection extends Session<SqliteError> {
  /** Opens a file, in place of the one that was open. */
  readonly open: (path: string, mode: Mode) => Done<void>
  readonly exec: (sql: string) => Done<void>
  readonly query: (sql: string, values?: ReadonlyArray<Value>) => Done<Array<Array<unknown>>>
  readonly transact: (statements: ReadonlyArray<Statement>) => Done<boolean>
}

export const BUSY_TIMEOUT_MS = 2000

/** Made apart from its task, which may be large and must not live on while the next one is built. */
const settling =
  <A>(resume: (done: Done<A>) => void) =>
  (report: Report): void =>
    resume(
      "value" in report ? Effect.succeed(report.value as A) : Effect.fail(new SqliteError(report))
    )

export const makeConnection: Effect.Effect<Connection, never, Scope.Scope> = Effect.gen(
  function* () {
    const thread = yield* Effect.acquireRelease(
      Effect.sync(
        () =>
          new Worker(new URL("./thread.js", import.meta.url), {
            execArgv: [],
            // Under `node --watch` a thread would send a message for each of its imports.
            env: { ...process.env, WATCH_REPORT_DEPENDENCIES: "" },
            resourceLimits: { maxYoungGenerationSizeMb: 8 }
          })
      ),
      // A thread that is stuck on the disk cannot be stopped, and must not hold up the exit.
      (worker) => Effect.promise(() => worker.terminate()).pipe(Effect.timeoutOption("1 second"))
    )
    const waiting: Array<(report: Report) => void> = []
    let lost: Report | undefined
    const lose = (message: string) => {
      lost ??= { code: "THREAD_LOST", message }
      for (const resume of waiting.splice(0)) resume(lost)
    }
    thread.on("message", (report: Report) => waiting.shift()?.(report))
    thread.on("error", (error) => lose(`the store's thread failed: ${error.message}`))
    thread.on("exit", () => lose("the store's thread has stopped"))

    // What a task gives back follows from its kind, which the thread's messages cannot show.
    const run = <A>(task: Task): Done<A> =>
      Effect.callback((resume) => {
        const settle = settling(resume)
        if (lost !== undefined) return settle(lost)
        thread.postMessage(task)
        waiting.push(settle)
      })

    const query: Connection["query"] = (sql, values = []) => run({ kind: "query", sql, values })

    return {
      rowId: "rowid",
      hasTable: (name) =>
        Effect.map(
          query("SELECT 1 FROM sqlite_schema WHERE name = ?", [name]),
          (rows) => rows.length > 0
        ),
      open: (path, mode) =>
        run({
          kind: "open",
          uri: `${pathToFileURL(path).href}?${mode}`,
          busyTimeoutMs: BUSY_TIMEOUT_MS
        }),
      exec: (sql) => run({ kind: "exec", sql }),
      query,
      transact: (statements) => run({ kind: "transact", statements })
    }
  }
)
