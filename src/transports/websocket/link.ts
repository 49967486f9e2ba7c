/** One WebSocket, with bounded input and output, and one write for all the frames of a tick. */
import { isUtf8 } from "node:buffer"
import type { Socket } from "node:net"
import type { WebSocket } from "@effect/platform-node/NodeWS"
import { Effect } from "effect"
import { limits } from "../../domain/limits.ts"
import { PART_LENGTH, partsOf } from "../../domain/parts.ts"
import { batching } from "../sockets/batching.ts"
import type { Outlet } from "../web/feed.ts"
import { type Incoming, PING_FRAME, readFrame, textFrame } from "./frames.ts"

/** Reading stops while this much input waits. Each frame also counts for what holding it costs. */
const UNHANDLED_BYTES = limits.messageBytes
const FRAME_OVERHEAD_BYTES = 256

const INVALID_TEXT = 1007

export interface LinkListener {
  onInput(): void
  /** Gets each frame as it comes while `readsEarly` is set. Gives whether that has dealt with it. */
  onEarlyFrame(frame: Incoming): boolean
  onDrain(): void
  onClose(): void
}

/** Frames are joined up to this length, so that the limit on unsent output sees the long ones. */
const JOINED_BYTES = 64 * 1024

/** The heartbeat's ping waits behind all that is unsent, so others go out along the way. */
const PING_EVERY_LENGTH = 2 * PART_LENGTH

const asRead = (frame: string | Incoming): Incoming =>
  typeof frame === "string" ? readFrame(frame) : frame

const flushSoon = batching(process.nextTick, (link: Link) => link.flush())

export class Link implements Outlet {
  /** The length of all the text that has been sent. */
  sentLength = 0
  readsEarly = false
  private readonly webSocket: WebSocket
  private readonly socket: Socket
  private inbox: Array<string | Incoming> | undefined
  private inboxBytes = 0
  /** The frames of this tick, as Latin-1. */
  private frames = ""
  private isAlive = true
  private showsProgress = false
  /** What has come since the last `progress` frame, and what has gone since the last ping. */
  private unreportedBytes = 0
  private unpingedLength = 0
  private wakeWriter: (() => void) | undefined

  constructor(webSocket: WebSocket, socket: Socket, listener: LinkListener) {
    this.webSocket = webSocket
    this.socket = socket
    webSocket.on("message", (data: Buffer, isBinary) => {
      if (isBinary && !isUtf8(data)) return this.close(INVALID_TEXT)
      const frame = this.readsEarly ? readFrame(data.toString()) : data.toString()
      if (typeof frame !== "string" && listener.onEarlyFrame(frame)) return
      if (this.inbox === undefined) this.inbox = [frame]
      else this.inbox.push(frame)
      this.inboxBytes += data.length + FRAME_OVERHEAD_BYTES
      if (this.inboxBytes > UNHANDLED_BYTES) webSocket.pause()
      listener.onInput()
    })
    webSocket.on("ping", (data) => {
      if (!this.isBackedUp) webSocket.pong(data)
    })
    socket.on("data", (chunk) => this.noteInput(chunk.length))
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
    return this.inbox !== undefined
  }

  /** All the frames that have come since the last call. */
  take(): ReadonlyArray<Incoming> {
    const frames = this.inbox?.map(asRead) ?? []
    if (this.inboxBytes > UNHANDLED_BYTES) this.webSocket.resume()
    this.inbox = undefined
    this.inboxBytes = 0
    this.isAlive = true
    return frames
  }

  get unsentBytes(): number {
    return this.socket.writableLength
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

  /** From now on, a client on a slow link can tell that a long frame is moving, either way. */
  showProgress(): void {
    this.showsProgress = true
  }

  send(text: string): void {
    if (!this.isOpen) return
    this.sentLength += text.length
    if (this.showsProgress && text.length > PART_LENGTH) {
      for (const part of partsOf(text)) this.queue(part)
    } else if (text.length > JOINED_BYTES) {
      this.flush()
      this.webSocket.send(text)
    } else {
      this.queue(text)
    }
  }

  flush(): void {
    if (this.frames !== "" && this.isOpen) this.socket.write(this.frames, "latin1")
    this.frames = ""
  }

  /** Drops a connection that has been silent since the beat before. */
  beat(): void {
    if (!this.isAlive) return this.webSocket.terminate()
    this.isAlive = false
    this.webSocket.ping()
  }

  close(code: number): void {
    this.flush()
    this.webSocket.close(code)
    // The peer's answer to the close lies behind whatever it has sent before.
    this.webSocket.removeAllListeners("message").resume()
  }

  private queue(text: string): void {
    if (this.frames === "") flushSoon(this)
    this.frames += textFrame(text)
    if (this.showsProgress && (this.unpingedLength += text.length) >= PING_EVERY_LENGTH) {
      this.unpingedLength = 0
      this.frames += PING_FRAME
    }
    if (this.frames.length > JOINED_BYTES) this.flush()
  }

  /** Any byte is a sign of life: a pong may be waiting behind a long frame. */
  private noteInput(bytes: number): void {
    this.isAlive = true
    if (!this.showsProgress || (this.unreportedBytes += bytes) < PART_LENGTH) return
    this.unreportedBytes = 0
    if (!this.isBackedUp) this.send('{"type":"progress"}')
  }
}
