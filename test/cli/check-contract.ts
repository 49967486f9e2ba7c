/** What `roomkeeper check` must do on any store. */
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Machine, Schema, serve } from "roomkeeper"
import { expect, onTestFinished } from "vitest"
import { runCli, scratchFolder } from "../support/process.ts"

const forever = () => new Promise<never>(() => {})

const first = Machine.define({
  name: "table",
  seats: 2,
  options: Schema.Struct({ score: Schema.String }),
  state: Schema.Struct({ score: Schema.String }),
  init: ({ options }) => options,
  timers: { old: (state) => ({ state }), kept: (state) => ({ state }) },
  jobs: (job) => ({
    old: job({ input: Schema.Json, run: forever }),
    kept: job({ input: Schema.Json, run: forever })
  }),
  commands: (command) => ({
    set: command(Schema.String, (_, score) => ({ state: { score } })),
    schedule: command(Schema.Json, (state, [name, key], { schedule }) => {
      schedule(name, "1 day", key && { key })
      return { state }
    }),
    start: command(Schema.Json, (_, [name, input], { start }) => start(name, input))
  }),
  view: (state) => state
})

const second = `
import { Machine, Schema } from "roomkeeper"
export default Machine.define({
  name: "table",
  version: 2,
  seats: 2,
  state: Schema.Struct({ points: Schema.Int }),
  migrate: ({ score }) => ({ points: Number(score) }),
  init: () => ({ points: 0 }),
  timers: { kept: () => process.exit(7) },
  jobs: (job) => ({ kept: job({ input: Schema.String, run: async () => process.exit(7) }) }),
  commands: () => ({}),
  listing: ({ points }) => (points === 14 ? [] : { points }),
  view: ({ points }, seat) => (points === 13 && seat === 1 ? points.no.such : points),
  invariants: { "no debt": ({ points }) => points >= 0 }
})`

export const checkAgainst = (store: string, ...more: string[]) => {
  const cwd = scratchFolder()
  writeFileSync(join(cwd, "second.mjs"), second)
  return runCli(["check", "second.mjs", ...more, "--store", store], { cwd })
}

/** Serves 150 rooms that the second version takes, with a timer and a job pending, and a counter. */
export const serveFirst = async (store: string) => {
  const off = { port: "off", httpPort: "off", redisPort: "off", logLevel: "none" } as const
  const server = await serve({ ...off, store, machines: [first, "counter"] })
  onTestFinished(server.close)
  const make = async (id: string, score = "1") => {
    const room = server.room(first, id)
    await room.create({ options: { score } })
    await Promise.all([room.join(), room.join()])
    return (name, input) => room.send(name, input, { seat: 0 })
  }
  const [send] = await Promise.all(Array.from({ length: 150 }, (_, at) => make(`r${at}`)))
  await send("schedule", ["kept"])
  await send("start", ["kept", "text"])
  await server.room("counter", "default").send("increment", { by: 1 })
  return { server, make }
}

export const findsEachKindBesideServer = async (store: string) => {
  const { make } = await serveFirst(store)
  expect(await checkAgainst(store, "counter")).toMatchObject({
    code: 0,
    stdout: "Checked 151 rooms. None would fail.\n"
  })

  await Promise.all([make("debt", "-1"), make("view", "13"), make("listing", "14")])
  for (const [id, name, input] of [
    ["late", "set", "\u001b[2J"],
    ["timer", "schedule", ["old"]],
    ["keyed", "schedule", ["old", "a"]],
    ["job", "start", ["old", 1]],
    ["input", "start", ["kept", 1]]
  ]) {
    expect(await (await make(id))(name, input)).toMatchObject({ ok: true })
  }
  const { code, stdout, stderr } = await checkAgainst(store)
  expect(stdout.trimEnd().split("\n")).toEqual(
    [
      /^table\/debt: The invariant "no debt" does not hold/,
      /^table\/input: The pending job "kept" does not fit/,
      /^table\/job: The job "old" is pending/,
      /^table\/keyed: The timer "old" is pending/,
      /^table\/late: It does not load: .*points/,
      /^table\/listing: Its "open" or "listing" fails/,
      /^table\/timer: The timer "old" is pending/,
      /^table\/view: The view of seat 1 fails: .*such/,
      /^Not checked: 1 room of "counter"/,
      /^Checked 158 rooms\. 8 would fail/
    ].map((line) => expect.stringMatching(line))
  )
  expect([code, stderr]).toEqual([1, expect.stringContaining("100 of 158 rooms")])
}

/** More rooms and entries than fit a page, of which one room's last entry does not fit. */
export const MANY_OLD_ROOMS = `
  WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 2500)
  INSERT INTO roomkeeper_rooms SELECT machine, 'u' || n, revision, created_at, open_seats, wake_at, body
    FROM numbers, roomkeeper_rooms WHERE machine = 'users';
  INSERT INTO roomkeeper_entries SELECT room.machine, id, collection, key, long_key, entry.body
    FROM roomkeeper_rooms AS room, roomkeeper_entries AS entry
    WHERE room.machine = 'users' AND entry.machine = 'users' AND id <> 'default';
  UPDATE roomkeeper_entries SET body = '[1,7]' WHERE room = 'u998' AND collection = 'users'`

export const findsTheOneOldRoom = async (store: string) => {
  const machines = ["guess", "counter", "users", "tasks", "keyspace"]
  const { code, stdout } = await runCli(["check", ...machines, "--store", store])
  expect(stdout).toMatch(
    /^users\/u998: It does not load.*\nNot checked: 1 room of "alarm".*\nChecked 25\d\d rooms\. 1 would/
  )
  expect(code).toBe(1)
}
