import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { backUp } from "../../src/services/stores/sqlite/backup.ts"
import { runCli, scratchFolder, mainCommand } from "../support/process.ts"
import { startServer } from "../support/server.ts"

const operator = { role: "operator" } as const
const list = { machine: "tasks", id: "list" }

const serve = async (store: string) => {
  const server = await startServer({ store, port: "off", httpPort: "off", redisPort: "off" })
  const send = (name: string, input: unknown) =>
    server.run(server.rooms.send(list, operator, { name, input, create: true }, true))
  return { ...server, send }
}

/** A folder with the store of a server that has stopped. */
const stoppedStore = async (title = "Milk") => {
  const folder = scratchFolder()
  const store = join(folder, "rooms.db")
  const server = await serve(store)
  await server.send("create", { title })
  await server.stop()
  return { folder, store }
}

const refusalOf = async (store: string, target: string) =>
  (await Effect.runPromise(Effect.flip(backUp(store, target)))).message

describe("roomkeeper backup", () => {
  it("copies a store under load, and a second server finds the copy consistent", async () => {
    const folder = scratchFolder()
    const [store, copy] = [join(folder, "rooms.db"), join(folder, "it's a copy?.db")]
    const first = await serve(store)
    const answered: string[] = []
    let isLoaded = true
    const add = async () => {
      const { reply } = await first.send("create", { title: "Milk" })
      answered.push(Object(reply).task.id)
    }
    await Promise.all(Array.from({ length: 100 }, add))
    const load = Array.from({ length: 4 }, async () => {
      while (isLoaded) await add()
    })
    const before = answered.length
    const { code, stdout } = await runCli(["backup", copy, "--store", store])
    isLoaded = false
    await Promise.all(load)
    expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringContaining("Backed up") })

    const second = await serve(copy)
    const { version, view } = await second.run(second.rooms.read(list, operator))
    const { count, recent } = Object(view)
    // The version, the state and two collections of entries must all be of the same moment.
    expect(count).toBe(version)
    expect(count).toBeGreaterThan(before)
    expect(answered.length).toBeGreaterThan(count)
    expect(recent[0].task.id).toBe(answered[count - 1])
    await Promise.all(answered.slice(0, count).map((id) => second.send("get", { id })))
    await expect(second.send("get", { id: answered[count] })).rejects.toMatchObject({
      code: "NotFound"
    })
  })

  it("copies a stopped store, as private as the original, and adds one file", async () => {
    const { store } = await stoppedStore()
    chmodSync(store, 0o600)
    const folder = scratchFolder()
    const copy = join(folder, "copy.db")
    await Effect.runPromise(backUp(store, copy))

    expect(readdirSync(folder)).toEqual(["copy.db"])
    expect(statSync(copy).mode).toBe(statSync(store).mode)
    const { reply } = await (await serve(copy)).send("list", {})
    expect(reply).toMatchObject({ items: [{ title: "Milk" }] })
  })

  it("never replaces a file, even one that appears while it works", async () => {
    const { folder, store } = await stoppedStore()
    const copy = join(folder, "copy.db")
    const racing = refusalOf(store, copy)
    writeFileSync(copy, "precious")

    expect(await racing).toContain("already exists")
    expect(await refusalOf(store, copy)).toContain("copy.db exists")
    expect(await refusalOf(store, store)).toContain("rooms.db exists")
    expect(readFileSync(copy, "utf8")).toBe("precious")
  })

  it.skipIf(process.platform === "win32")("leaves nothing when the disk fills up", async () => {
    const { store } = await stoppedStore("x".repeat(900_000))
    const folder = scratchFolder()
    const command = ["sh", "-c", 'ulimit -f 600 && exec "$@"', "sh", ...mainCommand]
    const args = ["backup", join(folder, "copy.db"), "--store", store]
    const { code, stderr } = await runCli(args, { command })

    expect(stderr).toMatch(/^Cannot back up to .*\n.*its disk has room\.\n$/)
    expect(code).toBe(1)
    expect(readdirSync(folder)).toEqual([])
  })

  it("refuses a missing store, a foreign file and a missing folder, and creates nothing", async () => {
    const folder = scratchFolder()
    const [notes, copy] = [join(folder, "notes.txt"), join(folder, "copy.db")]
    writeFileSync(notes, "not a database ".repeat(100))

    expect(await refusalOf(join(folder, "typo.db"), copy)).toContain("missing or empty")
    expect(await refusalOf(notes, copy)).toContain("not a Roomkeeper store")
    expect(await refusalOf(notes, join(folder, "no", "copy.db"))).toContain("does not exist")
    expect(readdirSync(folder)).toEqual(["notes.txt"])
  })

  it("points to pg_dump for PostgreSQL, without showing the password", async () => {
    const env = { ROOMKEEPER_STORE: "postgres://app:hunter2@127.0.0.1/rooms" }
    expect(await runCli(["backup", join(scratchFolder(), "copy.db")], { env })).toEqual({
      code: 1,
      stdout: "",
      stderr: "Only a SQLite store can be backed up.\nUse pg_dump.\n"
    })
  })
})
