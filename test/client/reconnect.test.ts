import { join } from "node:path"
import { expect, it } from "vitest"
import { tally } from "../support/machines.ts"
import { freePort, scratchFolder } from "../support/process.ts"
import { startProxy } from "../support/proxy.ts"
import { startServer } from "../support/server.ts"
import ledger from "./ledger.ts"
import { clientOf, until, upTo, urlOf } from "./rooms.ts"

const machines = [tally, ledger]

const behindProxy = async () => {
  const server = await startServer({ machines })
  return { server, proxy: await startProxy(server.httpPort) }
}

it("applies commands once and in order when their answers are lost", async () => {
  const { proxy } = await behindProxy()
  const room = await clientOf(ledger, proxy.url).join()
  const cut = proxy.cutAnswer('"reply"')
  const answers = await Promise.all(upTo(200).map((value) => room.send("append", value)))
  await cut
  expect(answers.map(({ reply }) => reply.total)).toEqual(upTo(200))
  expect(room.getSnapshot().view.bySeat[0]).toEqual(upTo(200))
})

it("takes one seat when the answer to a join is lost", async () => {
  const { server, proxy } = await behindProxy()
  const cut = proxy.cutAnswer('"joined"')
  const room = await clientOf(tally, proxy.url).join()
  await cut
  const { seats } = await server.run(server.rooms.inspect({ machine: "tally", id: room.id }))
  expect(seats.map(({ seat }) => seat)).toEqual([room.seat])
})

it("has left when the answer to a leave is lost", async () => {
  const { proxy } = await behindProxy()
  const room = await clientOf(tally, proxy.url).join()
  const cut = proxy.cutAnswer('"reply"')
  await Promise.all([room.leave(), cut])
  expect(room.getSnapshot()).toMatchObject({ status: "closed", error: undefined })
})

it("catches a watcher up on what it missed, and reports the gap", async () => {
  const { server, proxy } = await behindProxy()
  const player = await clientOf(tally, urlOf(server)).join()
  const watcher = await clientOf(tally, proxy.url).watch(player.id)
  proxy.decide(() => "cut")
  await player.send("add", { by: 3 })
  const gap = await until(watcher, ({ status }) => status === "reconnecting")
  expect(gap).toMatchObject({ view: { total: 0 }, error: { retryable: true } })
  proxy.decide(() => "pass")
  const back = await until(watcher, ({ status }) => status === "connected")
  expect(back).toMatchObject({ view: { total: 3 }, error: undefined })
})

it("passes over a server that is down, and one that has gone silent", async () => {
  const { server, proxy } = await behindProxy()
  const down = await startProxy(server.httpPort)
  down.decide(() => "cut")
  const urls = [down.url, proxy.url, urlOf(server)]
  const client = clientOf(tally, urls, { heartbeatMs: 300 })
  const room = await client.join(await client.create())
  proxy.decide((direction) => (direction === "toServer" ? "pass" : "lose"))
  expect(await room.send("add", { by: 1 })).toMatchObject({ reply: 1 })
  expect(room.getSnapshot().view.total).toBe(1)
})

it("rides out a restart with commands under way", async () => {
  const options = { machines, store: join(scratchFolder(), "rooms.db"), httpPort: await freePort() }
  const first = await startServer(options)
  const room = await clientOf(ledger, urlOf(first)).join()
  const sent = upTo(300).map((value) => room.send("append", value))
  await sent[0]
  await first.stop()
  sent.push(room.send("append", 301))
  await startServer(options)
  await Promise.all(sent)
  expect(room.getSnapshot().view.bySeat[0]).toEqual(upTo(301))
})

it("stops when the server comes back without the room", async () => {
  const options = { machines, httpPort: await freePort() }
  const first = await startServer(options)
  const room = await clientOf(tally, urlOf(first)).join()
  await first.stop()
  await until(room, ({ status }) => status === "reconnecting")
  const waiting = expect(room.send("add", { by: 1 })).rejects.toMatchObject({
    code: "RoomNotFound"
  })
  await startServer(options)
  await waiting
  expect(room.getSnapshot()).toMatchObject({ status: "closed", error: { code: "RoomNotFound" } })
})
