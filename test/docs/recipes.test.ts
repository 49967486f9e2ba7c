import { readFileSync } from "node:fs"
import { createServer } from "node:http"
import { join } from "node:path"
import { text } from "node:stream/consumers"
import { Machine, Schema, serve } from "roomkeeper"
import { createClient } from "roomkeeper/client"
import { simulate, testRoom } from "roomkeeper/testing"
import { expect, onTestFinished, test, vi } from "vitest"
import { codeBlocks, filesOf, scratchProject } from "../support/docs.ts"
import { projectRoot, runCli } from "../support/process.ts"

const DOC = "docs/recipes.md"
const files = {
  ...filesOf(DOC),
  "leaderboard.ts": readFileSync(join(projectRoot, "examples/leaderboard.ts"), "utf8")
}

const load = (file: string) => import(join(scratchProject(files).folder, file))
const machineOf = async (file: string) => (await load(file)).default

const diceAndBoard = async () => [await machineOf("dice.ts"), await machineOf("leaderboard.ts")]
const ANN = { player: { name: "Ann" } }

const start = async (options) => {
  const ports = { port: "off", httpPort: 0, redisPort: "off" }
  const server = await serve({ store: "memory", logLevel: "none", ...ports, ...options })
  onTestFinished(server.close)
  return { ...server, url: `http://127.0.0.1:${server.addresses.http.port}` }
}

const setVariable = (name: string, value: string) => {
  vi.stubEnv(name, value)
  onTestFinished(() => void vi.unstubAllEnvs())
}

/** The room's first view that passes. */
const viewWhen = (room, passes) =>
  new Promise((resolve) => {
    onTestFinished(room.close)
    const look = () => passes(room.getSnapshot().view) && resolve(room.getSnapshot().view)
    room.subscribe(look)
    look()
  })

const rollToTheEnd = async (room) => {
  onTestFinished(room.close)
  while (!room.getSnapshot().over) await room.send("roll")
}

test("the recipes compile", async () => {
  expect(await scratchProject(files).typeErrors()).toBe("")
})

test.each(["turns", "hands", "duel", "dice", "order", "match"])(
  "the simulator finds no fault in %s",
  async (name) => {
    const { failure, warnings } = simulate(await machineOf(`${name}.ts`), { runs: 3 })
    expect({ failure, warnings }).toEqual({ failure: undefined, warnings: [] })
  }
)

test("a turn passes 30 seconds after it began, across a restart too", async () => {
  const room = await testRoom(await machineOf("turns.ts"))
  const first = await room.join()
  expect(await first.send("move")).toMatchObject({ code: "NotYourTurn" })
  const second = await room.join()
  await room.advance("20 seconds")
  await first.send("move")
  await room.restart()
  await room.advance("29 seconds")
  expect(await room.view()).toEqual({ turn: 1, deadline: 50_000 })
  await room.advance("1 second")
  expect(await second.send("move")).toMatchObject({ code: "NotYourTurn" })
  await room.advance("1 hour")
  expect(await room.view()).toMatchObject({ turn: 20 })
})

test("only its holder sees a hand, and the simulator notices a view that shows more", async () => {
  const room = await testRoom(await machineOf("hands.ts"))
  const [first, second] = [await room.join(), await room.join()]
  const { deck } = await room.state()
  await first.send("draw")
  expect(await first.view()).toEqual({ mine: deck.slice(-1), counts: [1, 0] })
  expect(await second.view()).toEqual({ mine: [], counts: [1, 0] })
  expect(await room.view()).toEqual({ mine: [], counts: [1, 0] })
  await expect(first.leave()).rejects.toMatchObject({ code: "Playing" })

  const { folder } = scratchProject({
    "leak.ts": files["hands.ts"].replace("counts:", "hands, $&")
  })
  const { default: leaking } = await import(join(folder, "leak.ts"))
  expect(simulate(leaking).failure?.problem).toMatch(/disguise|secret/)
})

test("a player who stays away for a minute forfeits, and one who comes back does not", async () => {
  const room = await testRoom(await machineOf("duel.ts"))
  const [first, second] = [await room.join(), await room.join()]
  await first.disconnect()
  await room.advance("59 seconds")
  expect(await second.view()).toEqual({ winner: null, away: [0] })
  await first.connect()
  await room.advance("1 hour")
  expect(await second.view()).toEqual({ winner: null, away: [] })
  await first.disconnect()
  await room.advance("1 minute")
  expect(await second.view()).toEqual({ winner: 1, away: [] })
})

test("a winner reaches the leaderboard", async () => {
  const { url } = await start({ machines: await diceAndBoard() })
  const board = await createClient({ machine: "leaderboard", url }).watch("all-time")
  await rollToTheEnd(await createClient({ machine: "dice", url }).join(undefined, ANN))
  expect(await viewWhen(board, (top) => top.length > 0)).toMatchObject([{ name: "Ann" }])
})

test("a token signs its user in, and a stranger gets no seat", async () => {
  const jwtSecret = "a secret that is long enough for HS256"
  setVariable("ROOMKEEPER_JWT_SECRET", jwtSecret)
  const { url } = await start({ machines: await diceAndBoard(), jwtSecret })
  const auth = await (await load("token.ts")).tokenFor("user-7")

  const room = await createClient({ machine: "dice", url, auth }).join(undefined, ANN)
  room.close()
  const inspected = await fetch(`${url}/operator/rooms/dice/${room.id}`)
  expect(await inspected.text()).toContain('"user":"user-7"')
  await expect(createClient({ machine: "dice", url }).join(room.id, ANN)).rejects.toMatchObject({
    code: "Unauthenticated"
  })
})

test("two who ask for a rematch at once meet in a new room, which nobody else can find", async () => {
  const { rematch } = await load("rematch.ts")
  const server = await start({ machines: await diceAndBoard() })
  const client = createClient({ machine: "dice", url: server.url })
  const rooms = [await client.join(undefined, ANN), await client.join(undefined, ANN)]
  await rollToTheEnd(rooms[0])

  const again = await Promise.all(rooms.map((room) => rematch(client, room, "Ann")))
  expect(again[0].id).toBe(again[1].id)
  expect(again.map((room) => room.getSnapshot().over)).toEqual([false, false])
  await again[0].leave()
  again[1].close()
  expect(await client.list()).toEqual([])
  expect(await server.room("dice", rooms[0].id).view()).toEqual({ won: true, next: null })
})

test("a webhook that fails is called again with the same key", async () => {
  const calls = []
  const receiver = createServer(async (request, response) => {
    calls.push({ key: request.headers["idempotency-key"], body: await text(request) })
    response.writeHead(calls.length === 1 ? 503 : 204).end()
  })
  await new Promise((resolve) => receiver.listen(0, "127.0.0.1", resolve))
  onTestFinished(() => void receiver.close())
  setVariable("WEBHOOK_URL", `http://127.0.0.1:${receiver.address().port}`)
  const { url } = await start({ machines: [await machineOf("order.ts")] })

  const room = await createClient({ machine: "order", url }).join()
  await room.send("place", "tea")
  await viewWhen(room, ({ status }) => status === "sent")
  expect(calls).toEqual([{ key: expect.any(String), body: "tea" }, calls[0]])
})

test("a live game is checked, migrated and mended, and its player keeps the seat", async () => {
  const { folder } = scratchProject(files)
  const store = join(folder, "rooms.db")
  const first = Machine.define({
    name: "match",
    seats: 2,
    state: Schema.Struct({ score: Schema.Int }),
    init: () => ({ score: 7 }),
    commands: () => ({}),
    view: (state) => state
  })
  const old = await start({ machines: [first], store })
  await old.room(first, "final").create()
  const seat = await old.room(first, "final").join()
  const { code: shell } = codeBlocks(DOC).find(({ language }) => language === "sh")
  const check = await runCli(/roomkeeper (.*)/.exec(shell)[1].split(" "), { cwd: folder })
  expect(check).toMatchObject({ code: 0, stdout: expect.stringContaining("Checked 1 room") })
  await old.close()

  const { url } = await start({ machines: [await machineOf("match.ts")], store, token: "sesame" })
  const room = await createClient({ machine: "match", url }).resume(seat.token)
  await room.send("goal")
  expect(room.getSnapshot().view).toEqual({ home: 8, away: 0 })
  const [, path, body] = /localhost:3000(\S+).*-d '(.*)'/s.exec(shell)
  const fix = (token: string) =>
    fetch(url + path, { method: "POST", headers: { authorization: `Bearer ${token}` }, body })
  expect(await (await fix(seat.token)).json()).toMatchObject({ code: "OperatorOnly" })
  expect((await fix("sesame")).status).toBe(200)
  expect(await viewWhen(room, ({ away }) => away > 0)).toEqual({ home: 2, away: 1 })
})
