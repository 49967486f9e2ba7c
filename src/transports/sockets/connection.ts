/** One client's byte stream. A protocol takes its input either with `read` or with `flow`. */
import type { Socket as NetSocket } from "node:net"
import { Deferred, Effect, Exit } from "effect"
import type { Socket } from "effect/socket"

type Pull = Effect.Effect<ReadonlyArray<Uint8Array>, Socket.SocketError>

/** Why the input ended. */
export type Ending = "peer ended" | "peer lost" | "stopped" | "draining"

export class Connection {
  /** The peer's IP address. */
  readonly address: string
  private readonly socket: NetSocket
  private readonly reader: Effect.Effect<Pull, Socket.SocketError>
  private readonly ended = Deferred.makeUnsafe<Ending>()
  private stopping: Ending | undefined
  private isHandling = false

  constructor(socket: NetSocket, reader: Effect.Effect<Pull, Socket.SocketError>) {
    this.address = socket.remoteAddress ?? "unknown"
    this.socket = socket
    this.reader = reader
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

  /** Never waits, so that a commit can call it. The reader supplies the backpressure. */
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
   * while a batch is handled, nor until its answer is sent. A batch in hand is never cut short.
   */
  read(handle: (chunks: ReadonlyArray<Uint8Array>) => Effect.Effect<void>): Effect.Effect<Ending> {
    const turn = Effect.flatMap((chunks: ReadonlyArray<Uint8Array>) => {
      if (this.isStopping) return Effect.never
      this.isHandling = true
      return Effect.flatMap(handle(chunks), () => {
        this.isHandling = false
        return this.stopping === undefined
          ? this.flushed
          : Deferred.succeed(this.ended, this.stopping)
      })
    })
    // A peer that sends nothing may have ended before the reader listens.
    const turns = Effect.flatMap(this.reader, (pull) =>
      this.socket.readableEnded
        ? Effect.succeed<Ending>("peer ended")
        : Effect.forever(turn(pull), { disableYield: true })
    )
    const reading = Effect.catch(turns, ({ reason }) =>
      Effect.succeed<Ending>(
        reason._tag === "SocketCloseError" && reason.code === 1000 ? "peer ended" : "peer lost"
      )
    )
    return Effect.raceFirst(Deferred.await(this.ended), reading)
  }

  /**
   * Calls back with each chunk until the peer ends or `stop` is called. It wakes no fiber, which
   * saves an eighth of the cost of a short request. The caller must `pause` when it falls behind.
   */
  flow(onChunk: (chunk: Uint8Array) => void): Effect.Effect<Ending> {
    const { socket, ended } = this
    const endAs = (why: Ending) => () => Deferred.doneUnsafe(ended, Exit.succeed(why))
    const flowing = Effect.suspend(() => {
      if (socket.destroyed) return Effect.succeed<Ending>("peer lost")
      if (socket.readableEnded) return Effect.succeed<Ending>("peer ended")
      socket.on("data", onChunk).on("end", endAs("peer ended")).on("close", endAs("peer lost"))
      socket.resume()
      return Deferred.await(ended)
    })
    return Effect.ensuring(
      flowing,
      Effect.sync(() => socket.off("data", onChunk))
    )
  }

  pause(): void {
    this.socket.pause()
  }

  resume(): void {
    if (this.socket.isPaused()) this.socket.resume()
  }

  /** Ends the input, as soon as the batch that `read` has in hand is done. */
  stop(why: "stopped" | "draining" = "stopped"): void {
    this.stopping ??= why
    if (!this.isHandling) Deferred.doneUnsafe(this.ended, Exit.succeed(this.stopping))
  }

  /** Drops the connection and whatever is unsent. */
  destroy(): void {
    this.socket.destroy()
  }
}
