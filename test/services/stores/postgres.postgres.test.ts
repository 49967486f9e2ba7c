import { Effect } from "effect"
import { expect, test } from "vitest"
import type { Identity } from "../../../src/domain/request.ts"
import { patiently, startNode } from "../../support/cluster.ts"
import { httpClient } from "../../support/http.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"
import { freePort, runCli, startProcess } from "../../support/process.ts"
import { startProxy } from "../../support/proxy.ts"
import { startServer } from "../../support/server.ts"

const postgres = usePostgres()

type Server = Awaited<ReturnType<typeof startServer>>

const operator: Identity = { role: "operator" }

const increment = ({ rooms }: Server, id: string, key?: string) =>
  rooms.send({ machine: "counter", id }, operator, {
    name: "increment",
    input: {},
    create: true,
    retry: key === undefined ? undefined : { key, mark: "increment" }
  })

const refusalOf = (store: string) =>
  startServer({ store }).then(
    () => "started",
    (error: Error) => error.message
  )

test("a wrong URL gives two lines that name the cause, and never the password", async () => {
  const good = await postgres.newDatabase()
  const cases: Array<[string, RegExp]> = [
    [good.replace("s3cret", "s3cret-wrong"), /password authentication failed.*\nCheck the user/],
    [postgres.urlOf("missing"), /database "missing" does not exist.\nCreate it with createdb/],
    [good.replace(/:\d+\//, `:${await freePort()}/`), /ECONNREFUSED.*\nCheck the URL/],
    [`${good}?sslmode=require`, /does not support TLS/],
    [`${good}?sslmode=maybe`, /sslmode/],
    ...["s3cret/x", "12/s3cret", "12/x?s3cret", "12/x?s3cret=x"].map(
      (password): [string, RegExp] => [`postgres://localhost:${password}@127.0.0.1/db`, /malformed/]
    ),
    [good.replace("s3cret", "s3cret%zz"), /percent-encoding/]
  ]
  for (const [store, cause] of cases) {
    const message = await refusalOf(store)
    expect(message).toMatch(cause)
    expect(message.split("\n")).toHaveLength(2)
    expect(message).not.toContain("s3cret")
  }
  const { code, stdout, stderr } = await runCli(["--store", cases[0][0], "--log-level", "debug"])
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" })
  expect(stderr).toBe(`${await refusalOf(cases[0][0])}\n`)
})

test("a newer, a foreign and a non-Unicode database are refused and left as they are", async () => {
  const newer = await postgres.newDatabase()
  await (await startServer({ store: newer })).stop()
  await runSql(newer, "UPDATE roomkeeper_store SET format = 99")
  expect(await refusalOf(newer)).toMatch(/it has format 99.*\nUpgrade Roomkeeper/)

  for (const table of ["roomkeeper_store", "roomkeeper_history"]) {
    const foreign = await postgres.newDatabase()
    await runSql(foreign, `CREATE TABLE ${table} (guest TEXT)`)
    expect(await refusalOf(foreign)).toMatch(/not a Roomkeeper store/)
    const tables = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'"
    expect(await runSql(foreign, tables)).toEqual([[table]])
  }

  const latin = await postgres.newDatabase("ENCODING LATIN1 TEMPLATE template0")
  expect(await refusalOf(latin)).toMatch(/its encoding is LATIN1/)
})

test("a database serves one server or one cluster, also after it has restarted", async () => {
  const store = await postgres.newDatabase()
  const first = await startServer({ store })
  await postgres.stop()
  await postgres.start()
  const locks = "SELECT count(*)::int FROM pg_locks WHERE locktype = 'advisory'"
  await expect.poll(() => runSql(store, locks), patiently).toEqual([[1]])
  expect(await refusalOf(store)).toMatch(/another server is using it.\nStop that one/)
  await expect(startNode(store)).rejects.toThrow(/start it with --cluster too/)

  await first.stop()
  await startNode(store)
  expect(await refusalOf(store)).toMatch(/start all servers with --cluster/)
})

test("commits wait for the disk although the database's default is not to", async () => {
  const store = await postgres.newDatabase()
  await (await startServer({ store })).stop()
  await runSql(
    store,
    `ALTER DATABASE ${new URL(store).pathname.slice(1)} SET synchronous_commit = off`,
    "ALTER TABLE roomkeeper_rooms ADD synced TEXT DEFAULT current_setting('synchronous_commit')"
  )
  const server = await startServer({ store })
  await server.run(increment(server, "a"))
  expect(await runSql(store, "SELECT synced FROM roomkeeper_rooms")).toEqual([["on"]])
})

test("a room that was changed behind the server's back fails alone, and is read again", async () => {
  const store = await postgres.newDatabase()
  const server = await startServer({ store })
  const all = Effect.forEach(["a", "b", "c"], (id) => Effect.result(increment(server, id)), {
    concurrency: "unbounded"
  })
  await server.run(all)
  await runSql(
    store,
    `INSERT INTO roomkeeper_records SELECT machine, room, revision + 1,
      replace(body, '"count":1', '"count":50') FROM roomkeeper_records WHERE room = 'b'`
  )
  expect(await server.run(all)).toMatchObject([
    { success: { reply: { count: 2 } } },
    { failure: { _tag: "Unavailable" } },
    { success: { reply: { count: 2 } } }
  ])
  expect((await server.run(increment(server, "b"))).reply).toEqual({ count: 51 })
})

test("a commit whose answer is lost is reported as unknown, and its key settles it", async () => {
  const url = new URL(await postgres.newDatabase())
  const proxy = await startProxy(Number(url.port))
  url.port = new URL(proxy.url).port
  const server = await startServer({ store: url.href })
  await server.run(increment(server, "a"))
  // PostgreSQL acknowledges the record together with the commit.
  void proxy.cutAnswer("SELECT 1")
  await expect(server.run(increment(server, "a", "key"))).rejects.toMatchObject({
    _tag: "OutcomeUnknown"
  })
  const { view } = await server.run(server.rooms.read({ machine: "counter", id: "a" }, operator))
  expect(view).toEqual({ count: 2 })
  expect((await server.run(increment(server, "a", "key"))).reply).toEqual({ count: 2 })
  expect((await server.run(increment(server, "a"))).reply).toEqual({ count: 3 })
})

test.each([
  ["a server", {}],
  ["a node", { isNode: true }]
])("%s stops cleanly although its database has gone silent", async (_, { isNode = false }) => {
  const url = new URL(await postgres.newDatabase())
  const proxy = await startProxy(Number(url.port))
  url.port = new URL(proxy.url).port
  const cluster = isNode ? ["--cluster", `127.0.0.1:${await freePort()}`] : []
  const server = await startProcess(["--store", url.href, ...cluster])
  const { get, post } = httpClient(server.httpPort)
  expect((await post("/increment")).status).toBe(200)
  proxy.decide(() => "lose")
  expect((await get("/health")).status).toBe(503)
  expect(await server.kill("SIGTERM")).toBe(0)
})

test("keys of any text survive a restart, and a cursor of any text is only a cursor", async () => {
  const store = await postgres.newDatabase()
  const keys = ["nul \0", "nul \x01", "half \uD83D", "half \uD83E", "'?$1", "\uFEFF".repeat(255)]
  const answers = (server: Server) =>
    server.run(Effect.forEach(keys, (key) => increment(server, "a", key)))
  const first = await startServer({ store })
  const before = await answers(first)
  expect(before.at(-1)!.reply).toEqual({ count: keys.length })
  await first.stop()

  const second = await startServer({ store })
  expect(await answers(second)).toEqual(before)
  const page = (after: string) => second.run(second.rooms.listAll("counter", { after, limit: 9 }))
  expect(await page("\0")).toMatchObject([{ id: "a" }])
  expect(await page("a\0")).toEqual([])
})
