import { join } from "node:path"
import { it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { TestClock } from "effect/testing"
import { expect, onTestFinished, test, vi } from "vitest"
import { limits } from "../../src/domain/limits.ts"
import { Machine, Roomkeeper, RoomkeeperError, Schema, serve } from "../../src/index.ts"
import { clientOf } from "../client/rooms.ts"
import { tally } from "../support/machines.ts"
import { scratchFolder } from "../support/process.ts"
import { joinTerminal, openTerminal } from "../support/terminal.ts"

const closed = { store: "memory", port: "off", httpPort: "off", redisPort: "off" }

const start = async (options = {}) => {
  const server = await serve({ ...closed, machines: [tally, "counter"], ...options })
  onTestFinished(server.close)
  return server
}

test("A program creates a room, takes a seat and sends commands for it", async () => {
  const room = (await start()).room(tally, "a")
  expect([await room.create({ options: { seats: 1 } }), await room.create()]).toEqual([true, false])
  const { seat } = await room.join()
  const added = { ok: true, reply: 2, version: 2 }
  expect(await room.send("add", { by: 2 }, { seat, key: "k" })).toEqual(added)
  expect(await room.send("add", { by: 2 }, { seat, key: "k" })).toEqual(added)
  expect(await room.send("add", { by: -1 }, { seat })).toEqual({
    ok: false,
    code: "Negative",
    details: { by: -1 }
  })
  expect([await room.view(seat), await room.view()]).toMatchObject([{ seat: 0 }, { seat: null }])
  expect(await room.state()).toMatchObject({ total: 2, secret: expect.any(Number) })
})

test("Any other failure is a RoomkeeperError with a code", async () => {
  const server = await start()
  const counter = server.room("counter", "a")
  const failures = [
    [() => server.room(tally, "none").view(), "RoomNotFound"],
    [() => server.room("chess", "a").state(), "UnknownMachine"],
    [() => server.room(tally, "no spaces").create(), "InvalidInput"],
    [() => counter.send("increment", { by: NaN }), "InvalidInput"],
    [() => counter.send("increment", {}, { ifVersion: 9 }), "StaleVersion"],
    [async () => server.onCommit("chess", () => {}), "UnknownMachine"],
    [() => server.close().then(() => counter.send("increment")), "Unavailable"]
  ]
  for (const [call, code] of failures) {
    const error = await call().catch((thrown) => thrown)
    expect([error instanceof RoomkeeperError, error.code]).toEqual([true, code])
  }
})

test("Listeners hear of each saved change, until they stop, whatever another throws", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  const server = await start({ port: 0 })
  const events = []
  server.onCommit(tally, async () => Promise.reject(new Error("Broken listener")))
  const stop = server.onCommit(tally, (commit) => events.push(...commit.events))
  const player = await joinTerminal(server.addresses.tcp.port)
  await player.ask('add {"by": 3}')
  await server.room("counter", "a").send("increment")
  stop()
  await player.ask('add {"by": 4}')
  expect(events.map(({ kind }) => kind)).toEqual(["create", "join", "command"])
  expect(logged.mock.calls.join()).toContain("Broken listener")
})

test("Closing saves what is in flight, and frees the store for the next server", async () => {
  const store = join(scratchFolder(), "a.db")
  const first = await start({ store })
  await first.room("counter", "a").create()
  const sent = Array.from({ length: 50 }, () => first.room("counter", "a").send("increment"))
  await first.close()
  expect((await Promise.all(sent)).every(({ ok }) => ok)).toBe(true)
  expect(await (await start({ store })).room("counter", "a").view()).toEqual({ count: 50 })
})

test("The authenticate hook ties a seat to a user, and refuses anyone else", async () => {
  const users = ["ann", undefined, "ann"]
  const server = await start({ port: 0, authenticate: () => users.shift() })
  const { port } = server.addresses.tcp
  const ann = await joinTerminal(port)
  const visitor = await openTerminal(port)
  expect(await visitor.line()).toBe("Sign in to take a seat.")
  visitor.type(`/join ${ann.room}`)
  expect((await visitor.opening()).seat).toBe(ann.seat)
})

test.each([
  [{ httpport: 1 }, 'There is no option "httpport"'],
  [{ port: "80" }, 'The option "port" must be a port'],
  [{ logLevel: "loud" }, 'The option "logLevel" must be one of'],
  [{ store: "a.db", static: "." }, "for anyone to download"],
  [{ machines: [{ name: "x" }] }, "Machine.define"],
  [{ machines: [tally, tally] }, 'Two machines are named "tally"']
])("A server with %o does not start, and says why", async (options, message) => {
  await expect(start(options)).rejects.toThrow(message)
})

const layer = () => Roomkeeper.layer({ ...closed, machines: [tally, "counter"] })

it.effect("As a layer, the server runs on the application's clock and streams its commits", () =>
  Effect.gen(function* () {
    const server = yield* Roomkeeper
    const room = server.room(tally, "a")
    yield* room.create()
    yield* room.send("arm", 5000, yield* room.join())
    const commits = yield* server.commits(tally)
    yield* TestClock.adjust(5000)
    expect(yield* Stream.runCollect(Stream.take(commits, 1))).toMatchObject([
      { id: "a", state: { rings: 1 }, events: [{ kind: "timer", name: "ring" }] }
    ])
  }).pipe(Effect.provide(layer()))
)

it.effect("A stream of commits that is not read fails by name, and holds up no room", () =>
  Effect.gen(function* () {
    const server = yield* Roomkeeper
    const commits = yield* server.commits("counter")
    const increment = server.room("counter", "a").send("increment")
    yield* Effect.replicateEffect(increment, limits.waitingPerRoom + 1)
    expect((yield* Effect.flip(Stream.runDrain(commits))).code).toBe("Overloaded")
  }).pipe(Effect.provide(layer()))
)

test("The connections that a stop closes run no offline rule", async () => {
  const gone = []
  const hall = Machine.define({
    name: "hall",
    seats: 2,
    state: Schema.Null,
    init: () => null,
    commands: () => ({}),
    presence: { offline: (_state, { seat }) => (gone.push(seat), {}) },
    view: () => null
  })
  const server = await start({ machines: [hall], httpPort: 0 })
  const client = clientOf(hall, `http://127.0.0.1:${server.addresses.http.port}`)
  await Promise.all([client.join(), client.join()])
  await server.close()
  expect(gone).toEqual([])
})
