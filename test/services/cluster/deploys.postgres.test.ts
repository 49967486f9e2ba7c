import { Machine, Schema } from "roomkeeper"
import { createClient } from "roomkeeper/client"
import { expect, onTestFinished, test } from "vitest"
import { patiently, settled, startNode } from "../../support/cluster.ts"
import { httpClient } from "../../support/http.ts"
import { usePostgres } from "../../support/postgres.ts"
import tally2 from "./tally-2.ts"
import tally from "./tally.ts"

const postgres = usePostgres()
const ids = Array.from({ length: 8 }, (_, at) => `room${at}`)

const start = async (store: string, ...machines: Machine[]) => {
  const node = await startNode(store, { machines })
  return { ...node, ...httpClient(node.httpPort), url: `http://127.0.0.1:${node.httpPort}` }
}

const clientOf = (machine: string, ...nodes: Array<{ url: string }>) =>
  createClient({ machine, url: nodes.map(({ url }) => url), timeoutMs: 120_000 })

const joinAll = async (client: ReturnType<typeof clientOf>) => {
  await Promise.all(ids.map((id) => client.create({ id })))
  const seats = await Promise.all(ids.map((id) => client.join(id)))
  onTestFinished(() => seats.forEach((seat) => seat.close()))
  return seats
}

const waits = { status: 503, body: { code: "Unavailable", retryable: true } }

test("rooms of a higher version are served through old nodes, and wait while no new one runs", async () => {
  const store = await postgres.newDatabase()
  const old = await start(store, tally)
  const seats = await joinAll(clientOf("tally", old))
  const addAll = () => Promise.all(seats.map((seat) => seat.send("add")))
  const views = () => seats.map((seat) => seat.getSnapshot().view)
  await addAll()
  await old.post("/rooms/tally", { id: "untouched", private: true })

  const first = await start(store, tally2)
  await expect.poll(views, patiently).toEqual(ids.map(() => ({ count: 1, rings: 0, rules: 2 })))
  expect(await addAll()).toMatchObject(ids.map(() => ({ reply: 2 })))
  expect(old.logs.join()).toContain("Other nodes have newer rules")

  await first.stop()
  await settled(store, 1)
  const adding = addAll()
  const [read, untouched, matched] = await Promise.all([
    old.get("/rooms/tally/room0"),
    old.get("/rooms/tally/untouched"),
    old.post("/join/tally")
  ])
  expect(read).toMatchObject(waits)
  expect(read.body.detail).toContain("newer")
  expect(untouched).toMatchObject({ status: 200, body: { view: { note: "" } } })
  expect(matched).toMatchObject({ body: { seat: 0, view: { note: "" } } })

  await start(store, tally2)
  expect(await adding).toMatchObject(ids.map(() => ({ reply: 3 })))
  await expect.poll(views, patiently).toEqual(ids.map(() => ({ count: 3, rings: 0, rules: 2 })))
})

const plain = Machine.define({
  name: "shop",
  seats: 2,
  state: Schema.Struct({}),
  init: () => ({}),
  commands: (command) => ({ look: command((state) => ({ state })) }),
  view: (state) => state
})

const till = Machine.define({
  name: "till",
  seats: 0,
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ pay: command.operator((state) => ({ state: state + 1 })) }),
  view: (state) => state
})

/** The same version, with one more of everything. An order goes through all of it in turn. */
const grown = Machine.define({
  name: "shop",
  seats: 2,
  state: Schema.Struct({ step: Schema.optionalKey(Schema.String) }),
  init: () => ({}),
  entries: { orders: Schema.Int },
  events: { packed: Schema.Null },
  jobs: (job) => ({
    ship: job({
      input: Schema.Null,
      run: async () => {},
      done: (_state, _result, { send }) => {
        send(till, "main", "pay")
        return { state: { step: "shipped" } }
      }
    })
  }),
  commands: (command) => ({
    look: command((state) => ({ state })),
    order: command((_state, _input, { entries, schedule }) => {
      entries.orders.set("first", 1)
      schedule("pack", 100)
      return { state: { step: "ordered" } }
    })
  }),
  timers: {
    pack: (_state, { emit, start }) => {
      emit("packed", null)
      start("ship", null)
      return { state: { step: "packed" } }
    }
  },
  view: (state) => state
})

test("what a deploy adds to the same version works through old nodes, and outlasts the new", async () => {
  const store = await postgres.newDatabase()
  const old = await start(store, plain)
  const seats = await joinAll(clientOf("shop", old))
  const packed: string[] = []
  for (const seat of seats) seat.on("packed", () => packed.push(seat.id))
  await old.post("/rooms/shop", { id: "idle" })
  const idle = { token: (await old.post("/rooms/shop/idle/join")).body.token }

  const first = await start(store, grown, till)
  // An old node that restarts in the middle of a deploy does not count as the newest.
  const late = await start(store, plain)
  await Promise.all(seats.map((seat) => seat.send("order")))
  const paid = await clientOf("till", old, first).watch("main")
  onTestFinished(() => paid.close())
  await expect.poll(() => paid.getSnapshot().view, patiently).toBe(ids.length)
  await expect.poll(() => packed.toSorted(), patiently).toEqual(ids)
  expect(await late.get("/rooms/till/main")).toMatchObject(waits)
  expect((await late.get("/rooms/tilt/main")).body.code).toBe("UnknownMachine")

  await first.stop()
  await settled(store, 2)
  const order = () =>
    old.post(
      "/rooms/shop/idle/commands/order",
      {},
      { ...idle, headers: { "idempotency-key": "k" } }
    )
  const [ordered, read, machine, mistyped] = await Promise.all([
    order(),
    old.get("/rooms/shop/room1"),
    old.get("/rooms/till/main"),
    old.post("/rooms/shop/idle/commands/ordre", {}, idle)
  ])
  expect([ordered, read, machine]).toMatchObject([waits, waits, waits])
  expect(mistyped.body.code).toBe("UnknownCommand")

  const second = await start(store, grown, till)
  expect(await order()).toMatchObject({ status: 200 })
  const total = async () => (await second.get("/rooms/till/main")).body.view
  await expect.poll(total, patiently).toBe(ids.length + 1)
  for (const seat of seats) {
    expect(await seat.send("look")).toMatchObject({ ok: true })
    expect(seat.getSnapshot().view).toEqual({ step: "shipped" })
  }
})

test("a room that misfits the newest rules is reported as on one server", async () => {
  const store = await postgres.newDatabase()
  const old = await start(store, grown, till)
  const [seat] = await joinAll(clientOf("shop", old))
  await seat.send("order")
  await old.stop()

  const next = await start(store, plain)
  expect((await next.get(`/rooms/shop/${seat.id}`)).body.code).toBe("RoomUnreadable")
  expect((await next.get("/rooms/till/main")).body.code).toBe("UnknownMachine")
})
