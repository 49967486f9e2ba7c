/** One client's byte stream, for a protocol that reads a batch, answers it, and reads again. */
import type { Socket as NetSocket } from "node:net"
import { Deferred, Effect, Exit } from "effect"
import type { Socket } from "effect/socket"

/** Why `Connection.read` ended. */
export type Ending = "peer ended" | "peer lost" | "stopped" | "draining"

export class Connection {
  /** The peer's IP address. */
  readonly address: string
  private readonly socket: NetSocket
  private readonly pull: Effect.Effect<ReadonlyArray<Uint8Array>, Socket.SocketError>
  private readonly ended = Deferred.makeUnsafe<Ending>()
  private stopping: Ending | undefined
  private isHandling = false

  constructor(
    socket: NetSocket,
    pull: Effect.Effect<ReadonlyArray<Uint8Array>, Socket.SocketError>
  ) {
    this.address = socket.remoteAddress ?? "unknown"
    this.socket = socket
    this.pull = pull
  }

  /** Bytes that were written but that the system has not taken yet. */
  get unsentBytes(): number {
    return this.socket.writableLength
  }

  /** Whether the peer reads more slowly than we write. */
  get isCongested(): boolean {
    return this.socket.writableNeedDrain
  }

  /** Whether `stop` was called. A handler checks this to leave the rest of its batch alone. */
  get isStopping(): boolean {
    return this.stopping !== undefined
  }

  /** Never waits, so that a commit can call it. `read` supplies the backpressure. */
  write(data: string | Uint8Array, encoding: BufferEncoding = "utf8"): void {
    if (this.socket.writable) this.socket.write(data, encoding)
  }

  /** Calls `listener` each time that congestion ends. */
  onDrain(listener: () => void): void {
    this.socket.on("drain", listener)
  }

  /** Waits until the connection is not congested, or is closed. */
  get flushed(): Effect.Effect<void> {
    const { socket } = this
    if (!socket.writableNeedDrain || socket.destroyed) return Effect.void
    return Effect.callback((resume) => {
      const forget = () => void socket.off("drain", done).off("close", done)
      const done = () => {
        forget()
        resume(Effect.void)
      }
      if (!socket.writableNeedDrain || socket.destroyed) return resume(Effect.void)
      socket.on("drain", done).on("close", done)
      return Effect.sync(forget)
    })
  }

  /**
   * Hands over each batch of input until the peer ends or `stop` is called. Nothing more is read
   * while a batch is handled, nor until `ready`, which by default waits for the answer to be sent.
   * A batch in hand is never cut short.
   */
  read(
    handle: (chunks: ReadonlyArray<Uint8Array>) => Effect.Effect<void>,
    ready: () => Effect.Effect<void> = () => this.flushed
  ): Effect.Effect<Ending> {
    const turn = Effect.flatMap(this.pull, (chunks) => {
      if (this.isStopping) return Effect.never
      this.isHandling = true
      return Effect.flatMap(handle(chunks), () => {
        this.isHandling = false
        return this.stopping === undefined ? ready() : Deferred.succeed(this.ended, this.stopping)
      })
    })
    const reading = Effect.catch(Effect.forever(turn, { disableYield: true }), ({ reason }) =>
      Effect.succeed<Ending>(
        reason._tag === "SocketCloseError" && reason.code === 1000 ? "peer ended" : "peer lost"
      )
    )
    return Effect.raceFirst(Deferred.await(this.ended), reading)
  }

  /** Ends `read`, as soon as the batch in hand is done. */
  stop(why: "stopped" | "draining" = "stopped"): void {
    this.stopping ??= why
    if (!this.isHandling) Deferred.doneUnsafe(this.ended, Exit.succeed(this.stopping))
  }

  /** Drops the connection and whatever is unsent. */
  destroy(): void {
    this.socket.destroy()
  }
}
