/** Long frames, and the heartbeat while one of them is on its way. */
import { once } from "node:events"
import type { AddressInfo } from "node:net"
import { expect, it, onTestFinished } from "vitest"
import { WebSocket, WebSocketServer } from "ws"
import { PART_LENGTH, partsOf } from "../../../src/domain/parts.ts"
import { Link } from "../../../src/transports/websocket/link.ts"
import mirror from "../../client/mirror.ts"
import { clientOf, urlOf } from "../../client/rooms.ts"
import { startServer } from "../../support/server.ts"

const LONG = "x".repeat(10 * PART_LENGTH)

const connect = async () => {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 })
  await once(server, "listening")
  const client = new WebSocket(`ws://127.0.0.1:${(server.address() as AddressInfo).port}`)
  onTestFinished(() => (client.terminate(), server.close()))
  const [[near, { socket }]] = await Promise.all([once(server, "connection"), once(client, "open")])
  const link = new Link(near, socket, { onInput() {}, onDrain() {}, onClose() {} })
  link.showProgress()
  // As on a slow link, the ping of the heartbeat does not arrive in time.
  near.ping = () => {}
  return { link, near, client }
}

it("never cuts a character in two, or leaves a part empty", () => {
  for (const length of [PART_LENGTH - 2, PART_LENGTH - 1, PART_LENGTH]) {
    const text = "x".repeat(length) + "😀".repeat(PART_LENGTH / 2)
    const parts = partsOf(text).map((part) => Buffer.from(part).toString())
    expect(parts.map((part) => part[0]).join("")).toMatch(/^\++=$/)
    expect(parts.map((part) => part.slice(1)).join("")).toBe(text)
    expect(parts).not.toContain("=")
  }
})

it("carries long text to the client and back whole", async () => {
  const room = await clientOf(mirror, urlOf(await startServer({ machines: [mirror] }))).join()
  const text = 'é😀"'.repeat(50_000)
  expect(await room.send("set", text)).toMatchObject({ reply: text })
  expect(room.getSnapshot().view).toBe(text)
})

it.each([
  ["one long frame", [LONG]],
  ["many short ones", Array<string>(100).fill("x".repeat(1000))]
])("keeps a client whose ping is stuck behind %s", async (_, frames) => {
  const { link, near } = await connect()
  link.beat()
  for (const frame of frames) link.send(frame)
  await once(near, "pong")
  link.beat()
  expect(link.isOpen).toBe(true)
})

it("keeps a client that is still uploading, tells it so, and drops it once it stops", async () => {
  const { link, client } = await connect()
  link.beat()
  client.send(LONG.slice(0, PART_LENGTH), { fin: false })
  expect(String((await once(client, "message"))[0])).toBe('{"type":"progress"}')
  link.beat()
  expect(link.isOpen).toBe(true)
  link.beat()
  expect(link.isOpen).toBe(false)
})
