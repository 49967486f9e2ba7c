import { setTimeout as sleep } from "node:timers/promises"
import { expect, test } from "vitest"
import { patiently, settled, spawnNode, startNode } from "../../support/cluster.ts"
import { changeIn, enterHall, historyOf, OPERATOR_TOKEN } from "../../support/hall.ts"
import { httpClient } from "../../support/http.ts"
import { usePostgres } from "../../support/postgres.ts"
import { idsOf } from "../../support/rooms.ts"
import hall, { board, GRACE_MS } from "../rooms/hall.ts"

const postgres = usePostgres()

const ROOMS = 8
const [unopened, shared] = [idsOf("unopened", ROOMS), idsOf("shared", ROOMS)]

const startHallNode = (store: string) =>
  startNode(store, { machines: ["guess", hall, board, "keyspace"], token: OPERATOR_TOKEN })

const inAll = <A>(rooms: Array<string>, run: (room: string) => Promise<A>) =>
  Promise.all(rooms.map(run))

const expectOnline = (node, room: string, online: Array<number>) =>
  expect
    .poll(
      async () => (await httpClient(node.httpPort).get(`/rooms/hall/${room}`)).body.view?.online,
      patiently
    )
    .toEqual(online)

test.each(["SIGKILL", "SIGSTOP"] as const)(
  "after %s to a node its players go offline, in rooms that nobody opens too, and the others stay",
  async (signal) => {
    const store = await postgres.newDatabase()
    const [survivor, victim] = await Promise.all([
      startHallNode(store),
      spawnNode(store, "rooms/hall.ts")
    ])
    await settled(store, 2)
    await inAll([...unopened, ...shared], (room) => enterHall(victim, room, survivor))
    await inAll(shared, (room) => enterHall(survivor, room))
    const { text } = await httpClient(survivor.httpPort).get("/metrics", { token: OPERATOR_TOKEN })
    const owned = Number(/^roomkeeper_rooms\{machine="hall"\} (\d+)/m.exec(text)![1])
    expect(owned % (2 * ROOMS)).toBeGreaterThan(0)

    victim.child.kill(signal)
    await inAll([...unopened, ...shared], async (room) => {
      const offline = await changeIn(survivor, room, "offline", 0)
      const freed = await changeIn(survivor, room, "leave", 0)
      expect(freed.name).toBe("absent")
      expect(freed.at).toBeGreaterThanOrEqual(offline.at + GRACE_MS)
    })
    await inAll(shared, (room) => expectOnline(survivor, room, [1]))
  }
)

test("an outage of the database that is longer than the grace costs nobody a seat", async () => {
  const store = await postgres.newDatabase()
  const [a, b] = await Promise.all([startHallNode(store), startHallNode(store)])
  await settled(store, 2)
  await inAll(shared, (room) => enterHall(a, room))
  for (const { socket } of await inAll(shared, (room) => enterHall(b, room))) socket.close()
  await inAll(shared, (room) => changeIn(a, room, "offline", 1))

  await postgres.stop()
  await sleep(GRACE_MS + 2000)
  const endedAt = Date.now()
  await postgres.start()
  await inAll(shared, async (room) => {
    const freed = await changeIn(a, room, "leave", 1)
    expect(freed.at).toBeGreaterThanOrEqual(endedAt + GRACE_MS)
    await expectOnline(b, room, [0])
    expect((await historyOf(a, room)).filter(({ kind }) => kind === "leave")).toHaveLength(1)
  })
})
