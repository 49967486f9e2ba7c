import { existsSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { largeFile, checkFor, upgradePartly, using } from "../services/stores/upgrade-contract.ts"
import { oldDatabase, oldFile, sessionOnFile } from "../fixtures/format-1.ts"
import { startNode } from "../support/cluster.ts"
import { runSql, usePostgres } from "../support/postgres.ts"
import { runCli, scratchFolder } from "../support/process.ts"
import { startServer } from "../support/server.ts"
import { joinTerminal } from "../support/terminal.ts"

const postgres = usePostgres()

const tasks = { machine: "tasks", id: "many" }
const operator = { role: "operator" } as const

/** A store with a game under way, and many entries. */
const sqliteStore = async () => {
  const file = join(scratchFolder(), "roomkeeper.db")
  const server = await startServer({ store: file, seed: 1 })
  const { rooms, run } = server
  const seats = [await run(rooms.join("guess", {}, {})), await run(rooms.join("guess", {}, {}))]
  const { address, player } = seats[0]
  const { state } = await run(rooms.inspect(address))
  const { secret } = state as { secret: number }
  await run(rooms.send(address, player, { name: "guess", input: { value: secret === 0 ? 1 : 0 } }))
  const creations = Array.from({ length: 450 }, (_, at) => ({
    name: "create",
    input: { title: `task ${at} 😀` },
    create: true
  }))
  await run(rooms.sendAll(tasks, operator, creations))
  const picture = ({ rooms, run }: typeof server) =>
    Promise.all([
      run(rooms.inspect(address)),
      run(rooms.history(address, { limit: 100 })),
      run(rooms.listOpen("guess", { limit: 100 }, {})),
      run(rooms.send(tasks, operator, { name: "list", input: {} }))
    ])
  return { file, server, seats, secret, picture }
}

test("a game begun on SQLite is finished on PostgreSQL with the same tokens", async () => {
  const { file, server, seats, secret, picture } = await sqliteStore()
  const before = await picture(server)
  await server.stop()
  const store = await postgres.newDatabase()
  const { code, stdout } = await runCli(["copy", file, store])
  expect(code).toBe(0)
  expect(stdout).toMatch(/into postgres:\/\/127\S+ \(rooms: 2, seats: 2, history: 4\)/)

  const node = await startNode(store, { machines: ["guess", "tasks"] })
  expect(await picture(node)).toEqual(before)
  const players = []
  for (const { token, seat } of seats) {
    const terminal = await joinTerminal(node.port)
    terminal.type(`/resume ${token}`)
    expect(await terminal.opening()).toMatchObject({ seat, token })
    players.push(terminal)
  }
  expect(await players[1].ask(String(secret))).toBe(`You won! The number was ${secret}.`)
  expect(await players[0].rest()).toContain(`Player 1 won. The number was ${secret}.`)
})

test("a copy refuses what would lose or mix data, and one that fails leaves nothing", async () => {
  const { file, server } = await sqliteStore()
  const store = await postgres.newDatabase()
  const refusal = async (...args: string[]) => {
    const { code, stderr } = await runCli(["copy", ...args])
    expect(code).toBe(1)
    expect(stderr.trimEnd().split("\n")).toHaveLength(2)
    expect(stderr).not.toContain("s3cret")
    return stderr
  }
  expect(await refusal(store, file)).toMatch(/from a SQLite file into PostgreSQL/)
  expect(await refusal(`${file}x`, store)).toMatch(/it is missing or empty/)
  expect(existsSync(`${file}x`)).toBe(false)
  expect(await refusal(file, store)).toMatch(/roomkeeper.db: another server is using it/)
  await server.stop()
  const other = await startServer({ store })
  expect(await refusal(file, store)).toMatch(/postgres:.*: another server is using it/)
  await other.stop()

  const rooms = () => runSql(store, "SELECT count(*)::int FROM roomkeeper_rooms")
  await runSql(store, "ALTER TABLE roomkeeper_history ADD CONSTRAINT broken CHECK (slot < 0)")
  expect(await refusal(file, store)).toMatch(/No part of a copy is kept/)
  expect(await rooms()).toEqual([[0]])

  await runSql(store, "ALTER TABLE roomkeeper_history DROP CONSTRAINT broken")
  expect((await runCli(["copy", file, store])).code).toBe(0)
  expect(await refusal(file, store)).toMatch(/it holds rooms already/)
  expect(await rooms()).toEqual([[2]])
})

test.each([
  ["of format 1", 0],
  ["whose upgrade stopped among the rooms", 2],
  ["whose upgrade stopped among the entries", 6],
  ["that was upgraded", Infinity]
])("a store %s is copied whole, and left as it was", async (_, commits) => {
  const file = largeFile()
  const check = checkFor(file)
  await upgradePartly(sessionOnFile(file), commits)
  const files = () => [file, `${file}-wal`].filter(existsSync).map((path) => readFileSync(path))
  const before = Buffer.concat(files())
  const store = await postgres.newDatabase()
  expect(await runCli(["copy", file, store])).toMatchObject({ code: 0, stderr: "" })
  expect(Buffer.concat(files()).equals(before)).toBe(true)
  expect(await using(store, check)).toEqual([])
})

test("a database of format 1 that is refused as a target is not upgraded", async () => {
  const store = await oldDatabase(await postgres.newDatabase(), oldFile())
  expect((await runCli(["copy", oldFile(), store])).stderr).toMatch(/it holds rooms already/)
  expect(await runSql(store, "SELECT format FROM roomkeeper_store")).toEqual([[1]])
})
