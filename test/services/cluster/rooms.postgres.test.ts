import { Effect, Exit, Result, Scope } from "effect"
import { expect, test } from "vitest"
import type { RoomError } from "../../../src/domain/errors.ts"
import type { Address, Identity, Snapshot } from "../../../src/domain/request.ts"
import { patiently, settled, startNode, threeOf } from "../../support/cluster.ts"
import { usePostgres } from "../../support/postgres.ts"
import { joinTerminal } from "../../support/terminal.ts"

const postgres = usePostgres()

type Node = Awaited<ReturnType<typeof startNode>>

const SORRY = "Sorry, another player won in the meantime!"

const add = { name: "add", input: {} }
const spectator: Identity = { role: "spectator" }

/** Enough rooms for every node to own some. */
const seatsOn = ({ rooms, run }: Node) =>
  Promise.all(
    Array.from({ length: 16 }, async (_, at) => {
      await run(rooms.create("tally", { id: `room${at}` }, {}))
      return run(rooms.join("tally", { id: `room${at}` }, {}))
    })
  )

const watch = async ({ rooms, run }: Node, address: Address, identity: Identity) => {
  const seen = { views: [] as Snapshot[], ends: [] as RoomError[] }
  const scope = Scope.makeUnsafe()
  const watching = rooms.watch(address, identity, {
    onView: (snapshot) => seen.views.push(snapshot),
    onEnd: (reason) => seen.ends.push(reason)
  })
  await run(Scope.provide(watching, scope))
  return { ...seen, close: () => run(Scope.close(scope, Exit.void)) }
}

const threeNodes = async () => threeOf(await postgres.newDatabase(), startNode)

test.each(["actor", "cas"] as const)(
  "players on three nodes finish one game, on the %s engine",
  async (engine) => {
    const store = await postgres.newDatabase()
    const nodes = await threeOf(store, () => startNode(store, { engine, maxGuess: 0 }))
    const players = []
    for (const { port } of nodes) players.push(await joinTerminal(port))
    expect(players.map(({ seat }) => seat)).toEqual([0, 1, 2])
    expect(new Set(players.map(({ room }) => room)).size).toBe(1)

    players[1].type("0")
    const lost = [SORRY, "Player 1 won. The number was 0."]
    expect(await Promise.all(players.map(({ rest }) => rest()))).toEqual([
      lost,
      ["You won! The number was 0."],
      lost
    ])
  }
)

test("players on three nodes who all guess right at once hear of one winner, once", async () => {
  const store = await postgres.newDatabase()
  const nodes = await threeOf(store, () => startNode(store, { maxGuess: 0 }))
  for (let game = 0; game < 10; game++) {
    const players = []
    for (const { port } of nodes) players.push(await joinTerminal(port))
    for (const { type } of players) type("0")
    const endings = await Promise.all(players.map(({ rest }) => rest()))
    const winner = endings.findIndex(([line]) => line === "You won! The number was 0.")
    const lost = [SORRY, `Player ${winner} won. The number was 0.`]
    expect(endings.toSpliced(winner, 1)).toEqual([lost, lost])
  }
})

test("a crowd that joins through all nodes fills rooms one after another", async () => {
  const nodes = await threeNodes()
  const joins = Array.from({ length: 120 }, (_, at) => nodes[at % 3])
  const seats = await Promise.all(joins.map(({ run, rooms }) => run(rooms.join("tally", {}, {}))))
  expect(new Set(seats.map(({ address }) => address.id)).size).toBe(30)
  expect(new Set(seats.map(({ address, seat }) => `${address.id}/${seat}`)).size).toBe(120)

  const key = "a key that is long enough"
  const again = await Promise.all(nodes.map((n) => n.run(n.rooms.join("tally", { key }, {}))))
  expect(new Set(again.map(({ token }) => token)).size).toBe(1)
})

test("commands apply in the order sent, and each view comes before its reply", async () => {
  const [a, b] = await threeNodes()
  for (const { address, player } of await seatsOn(a)) {
    const { views } = await watch(b, address, player)
    const replies = await Promise.all(
      Array.from({ length: 20 }, async () => {
        const { reply, version } = await b.run(b.rooms.send(address, player, add))
        expect(views.at(-1)!.version).toBeGreaterThanOrEqual(version)
        return reply
      })
    )
    expect(replies).toEqual(Array.from({ length: 20 }, (_, at) => at + 1))
  }
})

test("any text, and every kind of answer, crosses between nodes unchanged", async () => {
  const [a, b] = await threeNodes()
  const note = "\uFEFFnul \0, half \uD83D, whole 😀, line \n"
  for (const { address, player } of await seatsOn(a)) {
    const results = await b.run(
      b.rooms.sendAll(address, player, [
        { name: "note", input: { note } },
        { name: "note", input: { note: 7 } },
        { ...add, ifVersion: 0 }
      ])
    )
    expect(results.map(Result.merge)).toMatchObject([
      { reply: note },
      { _tag: "InvalidInput", field: "note" },
      { _tag: "StaleVersion", version: 2 }
    ])
    expect((await a.run(a.rooms.read(address, spectator))).view).toMatchObject({ note })
  }
})

test("a timer fires once, and watchers on every node see it", async () => {
  const nodes = await threeNodes()
  const [a] = nodes
  const watchers = []
  for (const { address, player } of await seatsOn(a)) {
    watchers.push(...(await Promise.all(nodes.map((node) => watch(node, address, spectator)))))
    await a.run(a.rooms.send(address, player, { name: "ringIn", input: { ms: 200 } }))
  }
  for (const { views } of watchers) {
    await expect.poll(() => views.at(-1)!.view, patiently).toMatchObject({ rings: 1 })
  }
  // Each node stops although the others still watch its rooms, and tells its own watchers.
  for (const node of nodes) await node.stop()
  for (const { ends } of watchers) expect(ends).toMatchObject([{ _tag: "Unavailable" }])
})

test("a seat that is resumed on another node ends its first watcher", async () => {
  const [a, b] = await threeNodes()
  const [{ address, player, token }] = await seatsOn(a)
  const { ends } = await watch(a, address, player)
  await b.run(b.rooms.resume(token, {}))
  await expect.poll(() => ends.map(({ _tag }) => _tag), patiently).toEqual(["SeatTakenOver"])
  await expect(watch(b, { ...address, id: "nowhere" }, spectator)).rejects.toMatchObject({
    _tag: "RoomNotFound"
  })
})

test("watchers that share a stream come, go and fail on their own", async () => {
  const [a, b] = await threeNodes()
  const [{ address, player }] = await seatsOn(a)
  const first = await watch(b, address, spectator)
  const ends: string[] = []
  const broken = b.rooms.watch(address, spectator, {
    onView: ({ version }) => {
      if (version > 1) throw new Error("This view cannot be rendered")
    },
    onEnd: ({ _tag }) => ends.push(_tag)
  })
  await b.run(Scope.provide(broken, Scope.makeUnsafe()))
  await a.run(a.rooms.send(address, player, add))
  const second = await watch(b, address, spectator)
  expect(second.views.map(({ version }) => version)).toEqual([2])
  await first.close()
  await b.run(b.rooms.send(address, player, add))
  expect(first.views.map(({ version }) => version)).toEqual([1, 2])
  expect(second.views.map(({ version }) => version)).toEqual([2, 3])
  expect(ends).toEqual(["RuleFailed"])
})

test("too many commands for one room are refused, or wait if they are patient", async () => {
  const [a] = await threeNodes()
  const [{ address, player }] = await seatsOn(a)
  const flood = (patient: boolean) =>
    Effect.replicateEffect(Effect.result(a.rooms.send(address, player, add, patient)), 5000, {
      concurrency: "unbounded"
    })
  const refused = (await a.run(flood(false))).filter(Result.isFailure)
  expect(new Set(refused.map(({ failure }) => failure._tag))).toEqual(new Set(["Overloaded"]))
  expect((await a.run(flood(true))).filter(Result.isFailure)).toEqual([])
  const { view } = await a.run(a.rooms.read(address, spectator))
  expect(view).toMatchObject({ count: 10_000 - refused.length })
})

test("rooms move as nodes come and go, and no command fails, even with no retry key", async () => {
  const store = await postgres.newDatabase()
  const a = await startNode(store)
  const seats = await seatsOn(a)
  const watchers = await Promise.all(seats.map(({ address }) => watch(a, address, spectator)))
  let isBusy = true
  const counts = Promise.all(
    seats.map(async ({ address, player }) => {
      let count = 0
      while (isBusy) expect((await a.run(a.rooms.send(address, player, add))).reply).toBe(++count)
      return count
    })
  )
  const b = await startNode(store)
  await settled(store, 2)
  await b.stop()
  await settled(store, 1)
  isBusy = false

  for (const [at, count] of (await counts).entries()) {
    const { views, ends } = watchers[at]
    const versions = views.map(({ version }) => version)
    expect(versions).toEqual([...new Set(versions)].sort((x, y) => x - y))
    await expect.poll(() => views.at(-1)!.view, patiently).toMatchObject({ count })
    expect(ends).toEqual([])
  }
})

test("a node refuses an address that others cannot use, or that is taken", async () => {
  const store = await postgres.newDatabase()
  await expect(startNode(store, { cluster: "0.0.0.0:7900" })).rejects.toThrow(
    /^Other nodes cannot connect to 0.0.0.0:7900.\nPass --cluster/
  )
  const { port } = await startNode(store)
  await expect(startNode(store, { cluster: `127.0.0.1:${port}` })).rejects.toThrow(
    /the port is already in use.\nPass --cluster/
  )
})
