/** One WebSocket, with bounded input and output, and one write for all the frames of a tick. */
import { isUtf8 } from "node:buffer"
import type { Socket } from "node:net"
import type { WebSocket } from "@effect/platform-node/NodeWS"
import { Effect } from "effect"
import { limits } from "../../../domain/limits.ts"
import type { Outlet } from "../feed.ts"
import { type Incoming, readFrame } from "./frames.ts"

/** Reading stops while this much input waits. Each frame also counts for what holding it costs. */
const UNHANDLED_BYTES = limits.messageBytes
const FRAME_OVERHEAD_BYTES = 256

const INVALID_TEXT = 1007

export interface LinkListener {
  onInput(): void
  onDrain(): void
  onClose(): void
}

let corked: Array<Socket> = []

const uncorkAll = (): void => {
  const sockets = corked
  corked = []
  for (const socket of sockets) socket.uncork()
}

export class Link implements Outlet {
  /** The length of all the text that has been sent. */
  sentLength = 0
  private readonly webSocket: WebSocket
  private readonly socket: Socket
  private inbox: Array<Incoming> = []
  private inboxBytes = 0
  private isAlive = true
  private wakeWriter: (() => void) | undefined

  constructor(webSocket: WebSocket, socket: Socket, listener: LinkListener) {
    this.webSocket = webSocket
    this.socket = socket
    webSocket.on("message", (data: Buffer, isBinary) => {
      if (isBinary && !isUtf8(data)) return this.close(INVALID_TEXT)
      this.isAlive = true
      this.inbox.push(readFrame(data.toString()))
      this.inboxBytes += data.length + FRAME_OVERHEAD_BYTES
      if (this.inboxBytes > UNHANDLED_BYTES) webSocket.pause()
      listener.onInput()
    })
    webSocket.on("ping", (data) => {
      if (!this.isBackedUp) webSocket.pong(data)
    })
    webSocket.on("pong", () => (this.isAlive = true))
    // The library has closed the connection with the code that names the fault, such as 1009.
    webSocket.on("error", () => {})
    webSocket.on("close", () => {
      this.wakeWriter?.()
      listener.onClose()
    })
    socket.on("drain", () => {
      if (this.wakeWriter !== undefined) this.isAlive = true
      listener.onDrain()
      this.wakeWriter?.()
    })
  }

  get isOpen(): boolean {
    return this.webSocket.readyState === this.webSocket.OPEN
  }

  get hasInput(): boolean {
    return this.inbox.length > 0
  }

  /** All the frames that have come since the last call. */
  take(): ReadonlyArray<Incoming> {
    const frames = this.inbox
    this.inbox = []
    this.inboxBytes = 0
    this.isAlive = true
    if (this.webSocket.isPaused) this.webSocket.resume()
    return frames
  }

  get isBackedUp(): boolean {
    return this.socket.writableLength > limits.unsentBytes && this.isOpen
  }

  /** For a link that is backed up: waits until its output has gone, or it has closed. */
  get drained(): Effect.Effect<void> {
    return Effect.callback((resume) => {
      this.wakeWriter = () => {
        this.wakeWriter = undefined
        resume(Effect.void)
      }
    })
  }

  send(text: string): void {
    if (!this.isOpen) return
    if (this.socket.writableCorked === 0) {
      this.socket.cork()
      if (corked.push(this.socket) === 1) process.nextTick(uncorkAll)
    }
    this.sentLength += text.length
    this.webSocket.send(text)
  }

  /** Drops a connection that has been silent since the beat before. */
  beat(): void {
    if (!this.isAlive) return this.webSocket.terminate()
    this.isAlive = false
    this.webSocket.ping()
  }

  close(code: number): void {
    this.webSocket.close(code)
    // The peer's answer to the close lies behind whatever it has sent before.
    this.webSocket.removeAllListeners("message").resume()
  }
}
