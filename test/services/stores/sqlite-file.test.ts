/** What is on the disk: in the file, in its log and in a backup. */
import { chmodSync, readFileSync, statSync } from "node:fs"
import { link } from "node:fs/promises"
import { join } from "node:path"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import Database from "libsql"
import { vi } from "vitest"
import { Machine, Roomkeeper, Schema } from "../../../src/index.ts"
import { seededRandom } from "../../../src/domain/random.ts"
import { backUp } from "../../../src/services/stores/sqlite/backup.ts"
import { LOG_BYTES } from "../../../src/services/stores/sqlite/log.ts"
import { layerSqlite } from "../../../src/services/stores/sqlite/store.ts"
import { Store } from "../../../src/services/stores/store.ts"
import { oldFile } from "../../fixtures/format-1.ts"
import { scratchFolder } from "../../support/process.ts"
import { removal, revisionsOf, write } from "./contract.ts"

const synced = vi.hoisted((): string[] => [])

// As on Windows, a file that is not open for writing cannot be synced.
vi.mock("node:fs/promises", async (original) => {
  const real = await original<typeof import("node:fs/promises")>()
  const open = async (path: string, flags: string) => {
    const file = await real.open(path, flags)
    const sync = async () => {
      if (flags === "r" && (await file.stat()).isFile()) throw new Error("EPERM: fsync")
      synced.push(path)
    }
    return Object.assign(file, { sync })
  }
  return { ...real, open, link: vi.fn(real.link) }
})

const newPath = () => join(scratchFolder(), "a.db")

const using = (
  path: string,
  use: (store: Store["Service"]) => Generator<Effect.Effect<unknown, unknown>>
) => Effect.provide(Effect.flatMap(Store, Effect.fnUntraced(use)), layerSqlite(path))

const bytesOf = (path: string) => [path, `${path}-wal`].map((f) => readFileSync(f, "latin1")).join()

/** The writer's tasks finish in order, so a probe comes back after what the second began. */
const secondsPass = (store: Store["Service"]) =>
  Effect.replicateEffect(Effect.andThen(TestClock.adjust(1000), store.probe), 2)

it.effect("a removed room leaves the file and the log of a running store", () => {
  const path = newPath()
  return using(path, function* (store) {
    const history = [{ slot: 0, version: 1, body: "private history" }]
    const seats = [{ tokenHash: "private token", isHeld: true }]
    const records = ["private, and dropped long ago ".repeat(2000)]
    yield* store.commit([write("private id", 0, { records, history, seats }), write("kept", 0)])
    yield* store.commit([write("private id", 1, { records: ["private now"], dropBefore: 2 })])
    yield* secondsPass(store)
    expect(bytesOf(path).includes("private")).toBe(true)

    // A reader, such as a backup, puts it off and holds up no commit.
    const reader = new Database(path)
    reader.exec("BEGIN; SELECT count(*) FROM roomkeeper_rooms")
    yield* store.commit([write("private id", 2, removal)])
    yield* secondsPass(store)
    expect(bytesOf(path).includes("private")).toBe(true)
    reader.exec("COMMIT")
    reader.close()

    yield* secondsPass(store)
    expect(bytesOf(path).includes("private")).toBe(false)
    expect(yield* store.rooms("m", "", 9)).toHaveLength(1)
  })
})

it.effect("so does a room of format 1, with what that release had deleted", () => {
  // The kept room's history makes the old rows a small part of the file.
  const path = oldFile(`
    INSERT INTO roomkeeper_history VALUES ('m', 'kept', 0, 1, hex(zeroblob(1000000)));
    INSERT INTO roomkeeper_rooms VALUES ('m', 'a', 7, 1, 0, NULL, '{"over":false}');
    INSERT INTO roomkeeper_entries SELECT 'm', 'a', 'c', '"' || key || '"', NULL,
      '[1,"' || replace(hex(zeroblob(5000)), '00', 'personal') || '"]' FROM json_each('[1, 2, 3]');
    DELETE FROM roomkeeper_entries WHERE room = 'a' AND key <> '"0"'`)
  return using(path, function* (store) {
    const [revision] = (yield* revisionsOf(store, "a")).slice(-1)
    expect(bytesOf(path).includes("personal")).toBe(true)
    expect(yield* store.commit([write("a", revision, removal)])).toEqual([])
    yield* secondsPass(store)
    expect(bytesOf(path).includes("personal")).toBe(false)
  })
})

it.effect("so does a room whose time under retain is up", () => {
  const note = Machine.define({
    name: "note",
    access: "operator",
    state: Schema.String,
    init: () => "personal",
    commands: () => ({}),
    view: () => null,
    retain: { unfinished: "1 hour" }
  })
  const store = newPath()
  return Effect.gen(function* () {
    yield* (yield* Roomkeeper).room(note, "a").create()
    expect(bytesOf(store).includes("personal")).toBe(true)
    yield* TestClock.adjust("1 hour")
    const run = Effect.runPromiseWith(yield* Effect.context())
    const isKept = () => run(TestClock.adjust(1000)).then(() => bytesOf(store).includes("personal"))
    yield* Effect.promise(() => expect.poll(isKept, { timeout: 60_000 }).toBe(false))
  }).pipe(
    Effect.provide(
      Roomkeeper.layer({ store, machines: [note], port: "off", httpPort: 0, redisPort: "off" })
    )
  )
})

it.effect("a stopped store keeps no fragment of rooms whose rows had moved between pages", () =>
  Effect.gen(function* () {
    const path = newPath()
    const random = seededRandom("fragments")
    const ids = Array.from({ length: 600 }, (_, n) => `${n}${n % 2 === 0 ? "private" : "kept"}`)
    yield* using(path, function* (store) {
      for (let revision = 0; revision < 20; revision++) {
        const next = (id: string) =>
          write(id, revision, {
            records: [id.repeat(random.int(1, 20))],
            dropBefore: random.int(0, 7) === 0 ? revision + 1 : undefined
          })
        yield* store.commit(random.shuffle(ids).map(next))
      }
      const leaving = ids.filter((id) => id.endsWith("private"))
      yield* store.commit(leaving.map((id) => write(id, 20, removal)))
    })
    expect(readFileSync(path, "latin1").match(/\d+private/g)).toBeNull()
    yield* using(path, function* (store) {
      expect(yield* store.rooms("m", "", 1000)).toHaveLength(300)
    })
  })
)

it.effect("the log shrinks after a burst, whether or not more is written", () => {
  const path = newPath()
  const logBytes = () => statSync(`${path}-wal`).size
  const records = ["x".repeat(1.5 * LOG_BYTES)]
  return using(path, function* (store) {
    yield* secondsPass(store)
    yield* store.commit([write("first", 0)])
    yield* store.commit([write("burst", 0, { records })])
    expect(logBytes()).toBeGreaterThan(LOG_BYTES)
    yield* store.commit([write("small", 0)])
    expect(logBytes()).toBe(LOG_BYTES)

    yield* store.commit([write("last burst", 0, { records })])
    yield* secondsPass(store)
    expect(logBytes()).toBeLessThan(LOG_BYTES / 100)
  })
})

it.effect.each([true, false])("a backup is synced as Windows allows (links: %s)", (hasLinks) =>
  Effect.gen(function* () {
    const [path, target] = [newPath(), newPath()]
    yield* using(path, function* (store) {
      yield* store.commit([write("a", 0)])
    })
    chmodSync(path, 0o400)
    if (!hasLinks) vi.mocked(link).mockRejectedValueOnce(new Error("ENOTSUP"))
    synced.length = 0
    yield* backUp(path, target)
    expect(synced.filter((file) => file.endsWith(".db"))).toHaveLength(hasLinks ? 1 : 2)
    expect(statSync(target).mode & 0o777).toBe(0o400)
  })
)
