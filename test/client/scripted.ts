/** A server whose every frame a test writes, and a client of it. */
import { on, once } from "node:events"
import { createServer, type RequestListener } from "node:http"
import type { AddressInfo } from "node:net"
import { afterEach, beforeEach, onTestFinished, vi } from "vitest"
import { WebSocketServer } from "ws"
import { tally } from "../support/machines.ts"
import { clientOf, until } from "./rooms.ts"

export const TIMEOUT_MS = 1000
export const HEARTBEAT_MS = 5000

/** Puts the tests of the calling file on a fake clock. */
export const useFakeClock = () => {
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] })
  })
  afterEach(() => {
    vi.useRealTimers()
    vi.restoreAllMocks()
  })
}

export const listen = async (handle?: RequestListener) => {
  const http = createServer(handle)
  onTestFinished(() => void http.close().closeAllConnections())
  await once(http.listen(0, "127.0.0.1"), "listening")
  return { http, url: `http://127.0.0.1:${(http.address() as AddressInfo).port}` }
}

export const scriptedServer = async () => {
  const { http, url } = await listen()
  const connections = on(new WebSocketServer({ server: http }), "connection")
  const accept = async () => {
    const [socket] = (await connections.next()).value
    const messages = on(socket, "message")
    const read = async () => JSON.parse((await messages.next()).value[0])
    const say = (frame: object) => socket.send(JSON.stringify(frame))
    const greeting = await read()
    const seat = () => {
      say({ type: "joined", id: greeting.id, room: "R", seat: 0, token: "tally.R.0.secret" })
      say({ type: "view", version: 1, over: false, view: {} })
    }
    /** Sends a message, and waits until the client has read it. */
    const deliver = async (text: string) => {
      socket.send(text)
      socket.ping()
      await once(socket, "pong")
    }
    return { socket, deliver, read, say, greeting, seat }
  }
  const client = clientOf(tally, url, { timeoutMs: TIMEOUT_MS, heartbeatMs: HEARTBEAT_MS })
  return { accept, client, url }
}

export const seated = async () => {
  const { accept, client } = await scriptedServer()
  const joining = client.join()
  const peer = await accept()
  peer.seat()
  const room = await joining
  const dropped = () => until(room, ({ status }) => status === "reconnecting")
  const reconnected = async () => {
    await dropped()
    await vi.advanceTimersByTimeAsync(100)
    return accept()
  }
  return { room, peer, dropped, reconnected }
}

export const failureOf = (call: Promise<unknown>) => call.catch((error: unknown) => error)
