/**
 * What is still to be sent to one client, in order. Small replies are joined into one write. A
 * large value waits as the string it is, shared by all who get it, and leaves a slice at a time.
 */
import { Effect } from "effect"
import { limits } from "../../domain/limits.ts"
import type { Reply } from "../../machines/keyspace/reply.ts"
import type { Connection } from "../sockets/connection.ts"
import { encode, type Sink, SMALL_BYTES, type Version } from "./resp/encode.ts"

const SLICE_BYTES = 256 * 1024

export class Output implements Sink {
  version: Version = 2
  private readonly connection: Connection
  /** The newest bytes, which come after all of `pieces`. */
  private text = ""
  private pieces: Array<string> = []
  private piecesSent = 0
  private piecesBytes = 0
  private addedBytes = 0
  /** The largest reply since nothing was unsent. The limit counts what is beyond it. */
  private largestBytes = 0
  private isScheduled = false

  constructor(connection: Connection) {
    this.connection = connection
    connection.onDrain(() => this.flush())
  }

  get unsentBytes(): number {
    return this.text.length + this.piecesBytes + this.connection.unsentBytes
  }

  get isOverLimit(): boolean {
    return this.unsentBytes > limits.unsentBytes + this.largestBytes
  }

  /** Queues a reply. `flush` sends it. */
  send(reply: Reply): void {
    if (this.unsentBytes === 0) this.largestBytes = 0
    this.addedBytes = 0
    encode(reply, this.version, this)
    this.largestBytes = Math.max(this.largestBytes, this.addedBytes)
  }

  /** Sends what nobody asked for, in one write with whatever else this turn brings. */
  push(items: ReadonlyArray<Reply>): void {
    this.send({ kind: "push", items })
    if (this.isScheduled) return
    this.isScheduled = true
    setImmediate(() => {
      this.isScheduled = false
      this.flush()
    })
  }

  add(bytes: string): void {
    this.addedBytes += bytes.length
    if (bytes.length < SMALL_BYTES) {
      this.text += bytes
      if (this.text.length >= SMALL_BYTES) this.queue("")
    } else {
      this.queue(bytes)
    }
  }

  /** Writes as much as the peer will take. The rest follows as it reads. */
  flush(): void {
    const { connection } = this
    while (!connection.isCongested && this.piecesSent < this.pieces.length) {
      const piece = this.pieces[this.piecesSent]!
      const slice = piece.slice(0, SLICE_BYTES)
      this.pieces[this.piecesSent] = piece.slice(SLICE_BYTES)
      if (slice.length === piece.length) this.piecesSent++
      this.piecesBytes -= slice.length
      connection.write(slice, "latin1")
    }
    if (this.piecesSent > this.pieces.length / 2) {
      this.pieces = this.pieces.slice(this.piecesSent)
      this.piecesSent = 0
    }
    if (this.text !== "" && !connection.isCongested) {
      connection.write(this.text, "latin1")
      this.text = ""
    }
  }

  /** Flushes, then waits until at most `bytes` are left that the socket has not been given. */
  sentDownTo(bytes: number): Effect.Effect<void> {
    this.flush()
    if (this.text.length + this.piecesBytes <= bytes) return Effect.void
    return Effect.flatMap(this.connection.flushed, () => this.sentDownTo(bytes))
  }

  private queue(large: string): void {
    // Joined text is a tree of small strings, several times its length, until it is copied.
    const flat = Buffer.from(this.text, "latin1").toString("latin1")
    for (const piece of [flat, large]) if (piece !== "") this.pieces.push(piece)
    this.piecesBytes += flat.length + large.length
    this.text = ""
    this.flush()
  }
}
