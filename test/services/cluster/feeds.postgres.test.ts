import { Exit, Scope } from "effect"
import { expect, test } from "vitest"
import { patiently, settled, startNode } from "../../support/cluster.ts"
import { usePostgres } from "../../support/postgres.ts"
import { idsOf, operator, spectator } from "../../support/rooms.ts"
import { board, hallWith } from "../rooms/hall.ts"

const postgres = usePostgres()

/** Enough rooms for each node to own some. */
const ids = idsOf("room", 8)

const twoNodes = async () => {
  const store = await postgres.newDatabase()
  const machines = [hallWith(600_000), board]
  const nodes = await Promise.all(
    (["actor", "cas"] as const).map((engine) => startNode(store, { machines, engine }))
  )
  await settled(store, 2)
  return nodes
}

const watch = async ({ rooms, run }, address, identity) => {
  const [views, heard] = [[], []]
  const scope = Scope.makeUnsafe()
  const watching = rooms.watch(address, identity, {
    onView: (snapshot) => views.push(snapshot),
    onEvent: ({ version, data }) =>
      heard.push(version <= views.at(-1).version ? data : "too early"),
    onSignal: ({ seat, data }) => heard.push(`${seat} waves ${data}`),
    onEnd: ({ _tag }) => heard.push(_tag)
  })
  await run(Scope.provide(watching, scope))
  return { views, heard, close: () => run(Scope.close(scope, Exit.void)) }
}

const eventually = (read) => expect.poll(read, patiently)

test("presence, events, signals, a kick and a removal reach the right watchers on every node", async () => {
  const [a, b] = await twoNodes()
  for (const id of ids) {
    const address = { machine: "hall", id }
    await a.run(a.rooms.create("hall", { id }, {}))
    const { player } = await a.run(a.rooms.join("hall", { id }, {}))
    const other = await b.run(b.rooms.join("hall", { id }, {}))
    const first = await watch(a, address, player)
    const second = await watch(b, address, other.player)
    const spectators = [await watch(a, address, spectator), await watch(b, address, spectator)]
    const device = await watch(b, address, { ...player, hold: undefined })
    await eventually(() => second.views.at(-1).view.online).toEqual([0, 1])

    const commands = [
      ["say", "one"],
      ["whisper", 1],
      ["say", "two"]
    ]
    await a.run(
      a.rooms.sendAll(
        address,
        player,
        commands.map(([name, input]) => ({ name, input }))
      )
    )
    await b.run(b.rooms.signal(address, other.player, "wave", 7))
    await eventually(() => first.heard).toEqual(["one", "two", "1 waves 7"])
    // A patch leaves alone what has not changed, and never changes a view that was shown.
    for (const { views } of spectators) {
      await eventually(() => views.at(-1).version).toBe(first.views.at(-1).version)
      expect(views.at(-1).view.log).toBe(views.at(-2).view.log)
    }
    expect(first.views[0].view).toEqual({ online: [], log: [] })

    await first.close()
    await device.close()
    await eventually(() => second.views.at(-1).view.log).toEqual([
      "0 online",
      "1 online",
      "0 offline"
    ])
    await a.run(a.rooms.kick(address, 1))
    await b.run(b.rooms.remove(address))
    await eventually(() => second.heard).toEqual(["one", "secret", "two", "Kicked"])
    for (const { heard } of spectators) {
      await eventually(() => heard).toEqual(["one", "two", "1 waves 7", "RoomNotFound"])
    }
  }
})

test("a room with no seats shows its first state on every node, before it exists and after", async () => {
  const nodes = await twoNodes()
  const [{ rooms, run }] = nodes
  for (const id of ids) {
    const address = { machine: "board", id }
    const watchers = await Promise.all(nodes.map((node) => watch(node, address, spectator)))
    await run(rooms.create("board", { id, options: { from: 5 } }, { operator: true }))
    await run(rooms.send(address, operator, { name: "win", input: undefined }))
    await run(rooms.remove(address))
    for (const { views } of watchers) {
      await eventually(() => views.map(({ view }) => view.score)).toEqual([0, 5, 6, 0])
    }
  }
  expect(await run(rooms.listAll("board", { limit: 10 }))).toEqual([])
})
