/** A private PostgreSQL on a free loopback port, for the tests of one file. */
import { type ChildProcess, execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import * as PgConnection from "@effect/sql-pg/PgConnection"
import { Effect, Redacted } from "effect"
import { afterAll, beforeAll, onTestFinished } from "vitest"
import { freePort } from "./process.ts"

export const PASSWORD = "s3cret/pass word"

const DEBIAN = "/usr/lib/postgresql"

/** The newest of Debian's installations, or else whatever is on the PATH. */
export const program = (name: string) =>
  (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => join(DEBIAN, version, "bin", name))
    .find((path) => existsSync(path)) ?? name

/** PostgreSQL, like PgBouncer, refuses to run as root. */
export const account = () => {
  if (process.getuid?.() !== 0) return undefined
  const id = (flag: string) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }))
  return { uid: id("-u"), gid: id("-g") }
}

/** Runs statements in one session, and gives the rows of the last. */
export const runSql = (url: string, ...statements: string[]) =>
  PgConnection.make({ url: Redacted.make(url) }).pipe(
    Effect.flatMap((connection) =>
      Effect.forEach(statements, (sql) => connection.queryValues(sql))
    ),
    Effect.map((results) => results.at(-1)!),
    Effect.scoped,
    Effect.runPromise
  )

/** `prepare` may write files into the server's folder, and gives more settings. */
export const usePostgres = (prepare = (_folder: string): string[] => []) => {
  let settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "lc_messages=C"]
  const user = account()
  let folder: string
  let port: number
  let server: ChildProcess
  let databases = 0
  const urlOf = (database: string) =>
    `postgres://keeper:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/${database}`

  /** Gives the server once it takes connections. A standby takes only those that read. */
  const serve = (data: string, port: number) =>
    new Promise<ChildProcess>((resolve, reject) => {
      const args = ["-D", data, "-p", String(port), ...settings.flatMap((one) => ["-c", one])]
      const server = spawn(program("postgres"), args, { cwd: folder, ...user })
      let log = ""
      server.stderr!.setEncoding("utf8").on("data", (text) => {
        log = (log + text).slice(-10_000)
        if (/ready to accept (read-only )?connections/.test(log)) resolve(server)
      })
      server.on("error", reject).on("exit", () => reject(new Error(`PostgreSQL ended: ${log}`)))
    })

  const start = async () => void (server = await serve("data", port))

  /** SIGINT is a fast shutdown, and SIGQUIT is a crash that needs recovery. */
  const stop = async (signal: "SIGINT" | "SIGQUIT" = "SIGINT") => {
    if (server?.kill(signal)) await once(server, "exit")
  }

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), "roomkeeper-postgres-"))
    writeFileSync(join(folder, "password"), PASSWORD)
    settings = [...settings, ...prepare(folder)]
    for (const name of user ? ["", ...readdirSync(folder)] : []) {
      chownSync(join(folder, name), user!.uid, user!.gid)
    }
    const flags = "-D data -U keeper -A scram-sha-256 --pwfile password -E UTF8 --no-locale -N"
    execFileSync(program("initdb"), flags.split(" "), { cwd: folder, ...user, stdio: "pipe" })
    port = await freePort()
    await start()
  })
  afterAll(async () => {
    await stop()
    rmSync(folder, { recursive: true, force: true })
  })

  return {
    start,
    stop,
    urlOf,
    folder: () => folder,
    /** Copies the server into a standby that follows it while it is started, until the test ends. */
    newStandby: async () => {
      const [data, ownPort] = [`standby${++databases}`, await freePort()]
      const flags = ["-D", data, "-d", urlOf("postgres"), "-R", "-N", "-c", "fast"]
      execFileSync(program("pg_basebackup"), flags, { cwd: folder, ...user, stdio: "pipe" })
      let standby: ChildProcess | undefined
      const stop = async () => {
        if (standby?.kill("SIGINT")) await once(standby, "exit")
      }
      onTestFinished(stop)
      return {
        start: async () => void (standby = await serve(data, ownPort)),
        stop,
        urlFor: (primaryUrl: string) => primaryUrl.replace(`:${port}/`, `:${ownPort}/`)
      }
    },
    /** Gives the URL of a new, empty database. */
    newDatabase: async (options = "") => {
      // A test that failed may have left it stopped.
      if (server.exitCode !== null || server.signalCode !== null) await start()
      const name = `test${++databases}`
      await runSql(urlOf("postgres"), `CREATE DATABASE ${name} ${options}`)
      return urlOf(name)
    }
  }
}
