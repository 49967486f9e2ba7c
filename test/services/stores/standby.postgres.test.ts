/** Nothing is shown from a commit that a synchronous standby has not confirmed. */
import { Effect, Exit, Scope } from "effect"
import { TestClock } from "effect/testing"
import { expect, onTestFinished, test } from "vitest"
import { cancelReader } from "../../../src/services/stores/postgres/standby.ts"
import { makePostgresStore, openPostgres } from "../../../src/services/stores/postgres/store.ts"
import { FOREVER } from "../../../src/services/stores/store.ts"
import { patiently } from "../../support/cluster.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"
import { launch } from "../../support/process.ts"
import { startServer } from "../../support/server.ts"
import { removal, write } from "./contract.ts"

const postgres = usePostgres()

const WAITING = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
const admin = (...statements: string[]) => runSql(postgres.urlOf("postgres"), ...statements)

const requireStandby = (names: string) =>
  admin(`ALTER SYSTEM SET synchronous_standby_names = '${names}'`, "SELECT pg_reload_conf()")

/** A new database, whose commits wait for a standby that runs. */
const replicated = async () => {
  const url = await postgres.newDatabase()
  const standby = await postgres.newStandby()
  await standby.start()
  await requireStandby("*")
  onTestFinished(async () => void (await requireStandby("")))
  await expect
    .poll(() => admin("SELECT sync_state FROM pg_stat_replication"), patiently)
    .toEqual([["sync"]])
  return { url, standby }
}

const untilWaiting = () =>
  expect.poll(() => admin(`SELECT pid ${WAITING}`), patiently).not.toEqual([])

/** Ends every wait for the standby, a server's own reads among them, until `work` has an outcome. */
const cutShort = async <A>(work: Promise<A>, by = "pg_cancel_backend") => {
  let outcome: unknown
  void work.catch((error) => error).then((ended) => (outcome = ended))
  await untilWaiting()
  await expect
    .poll(async () => outcome ?? void (await admin(`SELECT ${by}(pid) ${WAITING}`)), patiently)
    .toBeDefined()
  return outcome
}

const openStore = async (url: string) => {
  const scope = Scope.makeUnsafe()
  onTestFinished(() => Effect.runPromise(Scope.close(scope, Exit.void)))
  return Effect.runPromise(
    Scope.provide(Effect.flatMap(openPostgres(url, "cluster"), makePostgresStore), scope)
  )
}

const run = Effect.runPromise
const address = { machine: "m", id: "a" }

test.each(["actor", "cas"] as const)(
  "on the %s engine, a retry and a read wait for the standby, and hold after its promotion",
  async (engine) => {
    const { url, standby } = await replicated()
    const server = await startServer({ store: url, engine })
    const [counter, operator] = [{ machine: "counter", id: "a" }, { role: "operator" }] as const
    const increment = (by: number) =>
      server.run(
        server.rooms.send(counter, operator, {
          name: "increment",
          input: { by },
          create: true,
          retry: { key: `by ${by}`, mark: "increment" }
        })
      )
    await increment(1)
    await standby.stop()
    expect(await cutShort(increment(100))).toMatchObject({ _tag: "OutcomeUnknown" })
    expect(await cutShort(increment(100))).toMatchObject({ _tag: "StoreFailed" })
    const read = server.run(server.rooms.read(counter, operator))
    expect(await cutShort(read)).toMatchObject({ _tag: "StoreFailed" })

    const retry = increment(100)
    await untilWaiting()
    await standby.start()
    expect((await retry).reply).toEqual({ count: 101 })
    await server.stop()
    await runSql(standby.urlFor(url), "SELECT pg_promote()")
    const next = await startServer({ store: standby.urlFor(url), engine })
    expect((await next.run(next.rooms.read(counter, operator))).view).toEqual({ count: 101 })
  }
)

test("every read by another node waits for a commit that timed out", async () => {
  const { url, standby } = await replicated()
  const [writer, reader] = [await openStore(url), await openStore(url)]
  await standby.stop()
  const summary = {
    createdAt: 1,
    openSeats: 1,
    wakeAt: 1,
    over: false,
    retainMs: FOREVER,
    isActive: false,
    company: 0
  }
  const seats = [{ tokenHash: "hash", isHeld: true }]
  const history = [{ slot: 0, version: 0, body: "change" }]
  const timeOut = Effect.andThen(
    Effect.promise(() => untilWaiting()),
    TestClock.adjust("20 seconds")
  )
  const commit = Effect.flip(writer.commit([write("a", 0, { summary, seats, history })]))
  const [error] = await run(
    Effect.provide(Effect.all([commit, timeOut], { concurrency: 2 }), TestClock.layer())
  )
  expect(error._tag).toBe("OutcomeUnknown")
  await expect
    .poll(() => runSql(url, "SELECT id FROM roomkeeper_rooms"), patiently)
    .toEqual([["a"]])

  const reads = [
    Effect.map(reader.records(address, 0), ({ records }) => records),
    reader.history(address, 9, 9),
    reader.rooms("m", "", 9),
    reader.openRooms("m", { limit: 9 }),
    reader.alarms(["m"], undefined, 9),
    reader.retained("m", false, { retainMs: 0 }, 9),
    Effect.map(reader.findSeats("m", ["hash"]), (found) => [...found])
  ]
  for (const read of reads) {
    expect(await cutShort(run(read))).toMatchObject({
      _tag: "StoreFailed",
      message: expect.stringContaining("standby has not confirmed")
    })
  }
  await standby.start()
  for (const read of reads) expect(await run(read)).toHaveLength(1)
})

test("a room is not shown as absent after a removal whose session was ended", async () => {
  const { url, standby } = await replicated()
  const store = await openStore(url)
  await run(store.commit([write("a", 0), write("b", 0)]))
  await standby.stop()
  const removing = run(store.commit([write("a", 1, removal)]))
  expect(await cutShort(removing, "pg_terminate_backend")).toMatchObject({ _tag: "OutcomeUnknown" })
  const check = (id: string, expected: number) =>
    run(store.commit([write(id, expected, { records: [] })]))
  expect(await cutShort(run(store.records(address, 0)))).toMatchObject({ _tag: "StoreFailed" })
  expect(await cutShort(check("a", 0))).toMatchObject({ _tag: "StoreFailed" })
  expect(await check("a", 1)).toHaveLength(1)
  expect(await check("b", 1)).toEqual([])
})

test("a read waits for a commit that a crash of the database made visible", async () => {
  const { url, standby } = await replicated()
  const store = await openStore(url)
  await standby.stop()
  const commit = run(Effect.flip(store.commit([write("a", 0)])))
  await untilWaiting()
  await postgres.stop("SIGQUIT")
  await postgres.start()
  expect((await commit)._tag).toBe("OutcomeUnknown")
  expect(await runSql(url, "SELECT id FROM roomkeeper_rooms")).toEqual([["a"]])
  expect(await cutShort(run(store.records(address, 0)))).toMatchObject({ _tag: "StoreFailed" })
})

test("a server that starts while the standby is down says why it waits", async () => {
  const { url, standby } = await replicated()
  await standby.stop()
  const server = launch([
    "--store",
    url,
    "--port",
    "off",
    "--http-port",
    "0",
    "--redis-port",
    "off"
  ])
  await server.waitFor(/synchronous standby/, "stderr")
  expect(server.output.stdout).toBe("")
  await standby.start()
  await server.waitFor(/ready/)
})

test("a cancelled wait is heard wherever the bytes are split, and a row's text is not taken for one", () => {
  const message = (type: string, body: string) =>
    Buffer.concat([Buffer.from(type), Buffer.of(0, 0, 0, body.length + 4), Buffer.from(body)])
  const warning = message("N", "SWARNING\0RSyncRepWaitForLSN\0\0")
  const bytes = Buffer.concat([
    message("K", "\0\0\0\x07abcd"),
    message("D", String(warning)),
    message("N", "SWARNING\0ROther\0\0"),
    warning,
    message("Z", "I")
  ])
  for (let size = 1; size <= bytes.length; size++) {
    const heard: number[] = []
    const read = cancelReader((processId) => heard.push(processId))
    for (let at = 0; at < bytes.length; at += size) read(bytes.subarray(at, at + size))
    expect(heard).toEqual([7])
  }
})

test("with no synchronous standby, a read writes nothing", async () => {
  const url = await postgres.newDatabase()
  const store = await openStore(url)
  await run(Effect.all([store.records(address, 0), store.rooms("m", "", 9)]))
  expect(await runSql(url, "SELECT slot FROM roomkeeper_reads")).toEqual([])
})
