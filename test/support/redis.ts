/** A Redis client for tests, which shows each reply as it came. Strings are byte strings. */
import { once } from "node:events"
import { connect } from "node:net"
import { expect, onTestFinished } from "vitest"
import type { Reply } from "../../src/machines/keyspace/reply.ts"
import { encode } from "../../src/transports/redis/resp/encode.ts"
import { ReplyDecoder } from "../../src/transports/redis/resp/replies.ts"

export const OK = { status: "OK" }
export const QUEUED = { status: "QUEUED" }

/** Equals an error reply whose text matches. */
export const error = (pattern: RegExp) => ({ error: expect.stringMatching(pattern) })

export type Word = string | number

export const wire = (reply: Reply, version: 2 | 3 = 2) => {
  const parts: string[] = []
  encode(reply, version, { add: (bytes) => parts.push(bytes) })
  return parts.join("")
}

export const connectRedis = async (port: number) => {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true })
  onTestFinished(() => void socket.destroy())
  const decoder = new ReplyDecoder()
  const arrived: Reply[] = []
  const waiting: { resolve: (reply: Reply) => void; reject: (error: Error) => void }[] = []
  socket.on("data", (chunk) => {
    for (const reply of decoder.push(chunk)) {
      if (waiting.length > 0) waiting.shift()!.resolve(reply)
      else arrived.push(reply)
    }
  })
  /** Resolves, once the connection has closed, with the replies that nobody took. */
  const closed = new Promise<Reply[]>((resolve) =>
    socket.on("close", () => {
      for (const { reject } of waiting.splice(0)) reject(new Error("The connection closed."))
      resolve(arrived)
    })
  )
  await once(socket, "connect")
  // A reset ends in "close" too, and that is what tests look at.
  socket.on("error", () => {})

  /** The next reply or message. */
  const next = () =>
    new Promise<Reply>((resolve, reject) => {
      if (arrived.length > 0) resolve(arrived.shift()!)
      else if (socket.closed) reject(new Error("The connection closed."))
      else waiting.push({ resolve, reject })
    })
  const write = (bytes: string) => void socket.write(bytes, "latin1")
  /** Sends the requests in one write, and gives a reply for each. */
  const pipeline = (requests: Word[][]) => {
    write(requests.map((words) => wire(words.map(String))).join(""))
    return Promise.all(requests.map(next))
  }
  const call = async (...words: Word[]) => (await pipeline([words]))[0]
  return { socket, write, call, pipeline, next, closed }
}

export type RedisConnection = Awaited<ReturnType<typeof connectRedis>>
