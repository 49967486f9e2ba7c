/** A program that makes more rooms than its heap holds. Its arguments are a store and a crowd. */
import assert from "node:assert/strict"
import { Machine, Schema, serve } from "roomkeeper"

const [store, name] = process.argv.slice(2)

const Point = Schema.Struct({ x: Schema.Int, y: Schema.Int })

/** The size of each room whose timer has fired, in order. */
const rung: Array<number> = []

const machine = Machine.define({
  name: "crowd",
  options: Schema.Struct({ seats: Schema.Int, points: Schema.Int, dueAt: Schema.Int }),
  seats: ({ seats }) => seats,
  state: Schema.Array(Point),
  entries: { notes: Schema.String },
  init: ({ options, schedule, now }) => {
    if (options.dueAt > 0) schedule("ring", options.dueAt - now)
    return Array.from({ length: options.points }, (_, at) => ({ x: at % 100, y: 0 }))
  },
  commands: (command) => ({
    fill: command.operator((_, __, { entries }) => {
      for (let count = 0; count < 100; count++) {
        entries.notes.set(`${entries.notes.size}`, Buffer.alloc(40_000, "n").toString())
      }
      return {}
    })
  }),
  timers: { ring: (points) => (rung.push(points.length), {}) },
  view: (points, _, { entries }) => points.length + entries.notes.size
})

const start = () =>
  serve({ machines: [machine], store, port: "off", httpPort: "off", redisPort: "off" })

let server = await start()

const restart = async () => {
  await server.close()
  server = await start()
}

const eachRoom = async (count: number, atOnce: number, use) => {
  let next = 0
  const work = async () => {
    while (next < count) await use(server.room(machine, `room${next++}`))
  }
  await Promise.all(Array.from({ length: atOnce }, work))
}

const create = (options) => (room) =>
  room.create({ options: { seats: 1, points: 0, dueAt: 0, ...options } })

const readAll = async (count: number, view: number) => {
  await restart()
  await eachRoom(count, count, async (room) => assert.equal(await room.view(), view))
}

const crowds = {
  seats: async () => {
    await eachRoom(4000, 4000, create({ seats: 10_000 }))
    await readAll(4000, 0)
  },
  states: async () => {
    await eachRoom(100, 100, create({ points: 65_000 }))
    await readAll(100, 65_000)
  },
  entries: async () => {
    await eachRoom(8, 1, async (room) => {
      await create({})(room)
      for (let count = 0; count < 10; count++) await room.send("fill")
    })
    await readAll(8, 1000)
  },
  timers: async () => {
    const DAY_MS = 86_400_000
    await eachRoom(100_000, 1000, create({ dueAt: Date.now() + DAY_MS }))
    await server.close()
    const { now } = Date
    Date.now = () => now() + DAY_MS
    server = await start()
    await create({ points: 1, dueAt: Date.now() + 100 })(server.room(machine, "prompt"))
    await new Promise<void>((resolve) =>
      server.onCommit(machine, () => rung.length > 100_000 && resolve())
    )
    assert.equal(rung.length, 100_001)
    assert.ok(rung.indexOf(1) < 50_000, "A new timer waited for the overdue ones.")
  }
}

await crowds[name]()
await server.close()
