import { expect, test } from "vitest"
import { operator } from "../../support/rooms.ts"
import { startServer } from "../../support/server.ts"
import { relay, relayWith } from "./machines.ts"

test("over HTTP the operator sees a pending job, and removes its room only by force", async () => {
  const machine = relayWith({ run: () => new Promise(() => {}) })
  const server = await startServer({ machines: [machine] })
  const command = { name: "start", input: ["x"], create: true }
  await server.run(server.rooms.send(relay("a"), operator, command))
  const url = `http://127.0.0.1:${server.httpPort}/operator/rooms/relay/a`
  const remove = async (query: string) => (await fetch(url + query, { method: "DELETE" })).status
  expect(await (await fetch(url)).json()).toMatchObject({
    outbox: { count: 1, items: [{ name: "work", input: "x", attempts: 0 }] }
  })
  const statuses = [await remove(""), await remove("?force=yes"), await remove("?force=true")]
  expect(statuses).toEqual([409, 400, 204])
})
