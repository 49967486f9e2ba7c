/** A WebSocket client that speaks the wire frame by frame. It waits for frames, never for time. */
import { once } from "node:events"
import { onTestFinished } from "vitest"
import { type ClientOptions, WebSocket } from "ws"
import { mailbox } from "./http.ts"

export const openWebSocket = async (port: number, options: ClientOptions = {}) => {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`, options)
  onTestFinished(() => socket.terminate())
  const frames = mailbox()
  socket.on("message", (data) => frames.add(JSON.parse(data.toString())))
  const closed = new Promise<number>((resolve) => socket.on("close", resolve))
  void closed.then(frames.close)
  await once(socket, "open")
  socket.on("error", () => {})

  let lastId = 0
  const send = (frame: object) => {
    socket.send(JSON.stringify({ id: ++lastId, ...frame }))
    return lastId
  }
  /** Sends a frame and waits for its answer. */
  const ask = (frame: object) => {
    const id = send(frame)
    return frames.until((answer) => answer.id === id)
  }
  return {
    ...frames,
    socket,
    closed,
    send,
    ask,
    command: (name: string, input?: unknown, more?: object) =>
      ask({ type: "command", name, input, ...more })
  }
}

/** Connects and sends a join, a resume or a watch, which must succeed. */
export const enterRoom = async (port: number, frame: object, options?: ClientOptions) => {
  const client = await openWebSocket(port, options)
  const joined = await client.ask(frame)
  if (joined.type !== "joined") throw new Error(`Not let in: ${JSON.stringify(joined)}`)
  return { ...client, room: joined.room, seat: joined.seat, token: joined.token }
}
