/** Bare clients of a real server. None retries, and each fails when its connection ends. */
import { on, once } from "node:events"
import { Agent, type IncomingMessage, request } from "node:http"
import { connect } from "node:net"
import { createInterface } from "node:readline"
import { text } from "node:stream/consumers"
import { fileURLToPath } from "node:url"
import { expect, onTestFinished } from "vitest"
import { WebSocket } from "ws"
import { startProcess } from "../support/process.ts"
import { joinTerminal } from "../support/terminal.ts"

export const KiB = 1024
export const MiB = 1024 * KiB

/** A game with this bound is never won by chance. */
export const NEVER_WON = 1_000_000_000_000

const MACHINES = [
  "guess",
  "tasks",
  "keyspace",
  fileURLToPath(new URL("machines.ts", import.meta.url))
]

/** Serves the test machines with the heap capped at 256 MB and no rate limit. */
export const startCapped = async (store: string, flags: string[] = [], nodeOptions = "") => {
  const env = {
    NODE_OPTIONS: `--max-old-space-size=256 ${nodeOptions}`,
    ROOMKEEPER_STORE: store,
    ROOMKEEPER_RATE_LIMIT: "0",
    ROOMKEEPER_MAX_GUESS: String(NEVER_WON)
  }
  const server = await startProcess([...MACHINES, ...flags], { env })
  const agent = new Agent({ keepAlive: true })
  onTestFinished(() => agent.destroy())

  /** A body that is not a string is sent as JSON. */
  const call = async (route: string, body?: unknown, headers: Record<string, string> = {}) => {
    const [method, path] = route.split(" ")
    const asked = request({
      host: "127.0.0.1",
      port: server.httpPort,
      method,
      path,
      headers,
      agent
    })
    asked.on("error", () => {}).end(typeof body === "string" ? body : JSON.stringify(body))
    const [response] = (await once(asked, "response")) as [IncomingMessage]
    const answer = await text(response)
    const isJson = response.headers["content-type"]?.includes("json")
    return { status: response.statusCode, body: isJson ? JSON.parse(answer) : answer }
  }

  /** The token of a new seat in a tally room, which is made if need be. */
  const seatIn = async (id: string): Promise<string> => {
    await call("POST /rooms/tally", { id, private: true })
    return (await call(`POST /rooms/tally/${id}/join`)).body.token
  }

  const command = (token: string, name: string, input: unknown, headers = {}) =>
    call(`POST ${commandPath(token, name)}`, input, {
      authorization: `Bearer ${token}`,
      ...headers
    })

  return { ...server, call, seatIn, command }
}

export type Server = Awaited<ReturnType<typeof startCapped>>

export const commandPath = (token: string, name: string) =>
  `/rooms/tally/${token.split(".")[1]}/commands/${name}`

/** Fails if the server has died, or has logged an error that `expected` does not match. */
export const expectUnharmed = async (server: Server, expected?: RegExp) => {
  const errors = server.output.stderr.match(/^(\S+ ERROR|FATAL).*(\n {4}.*)*/gm) ?? []
  expect(errors.filter((error) => !expected?.test(error))).toEqual([])
  expect((await server.call("GET /health")).status).toBe(200)
}

/** `closed` settles however the connection ends. */
export const openSocket = async (port: number) => {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true }).on("error", () => {})
  const closed = new Promise<void>((resolve) => socket.on("close", () => resolve()))
  await once(socket, "connect")
  return { socket, closed }
}

export const resumeTerminal = async (port: number, token: string) => {
  const terminal = await joinTerminal(port)
  terminal.type(`/resume ${token}`)
  return { ...terminal, ...(await terminal.opening()) }
}

export const resp = (...words: string[]) =>
  `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join("")}`

export const openRedis = async (port: number) => {
  const { socket, closed } = await openSocket(port)
  const lines = createInterface({ input: socket, crlfDelay: Infinity }).on("error", () => {})
  const unread = lines[Symbol.asyncIterator]()
  const line = async (): Promise<string> => {
    const { done, value } = await unread.next()
    if (done) throw new Error("The Redis connection ended")
    return value
  }
  /** Gives the answer's first line. */
  const ask = (...words: string[]) => {
    socket.write(resp(...words))
    return line()
  }
  return { socket, closed, line, ask }
}

export const openWebSocket = async (port: number) => {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`).on("error", () => {})
  const closed = new Promise<number>((resolve) => socket.on("close", resolve))
  const frames = on(socket, "message", { close: ["close"] })
  await once(socket, "open")
  const send = (frame: unknown) => socket.send(JSON.stringify(frame))
  /** The next frame of one of these types. */
  const next = async (...types: string[]) => {
    while (true) {
      const { done, value } = await frames.next()
      if (done) throw new Error(`The WebSocket closed with ${await closed}`)
      const frame = JSON.parse(String(value[0]))
      if (types.length === 0 || types.includes(frame.type)) return frame
    }
  }
  const ask = (frame: object) => {
    send({ id: 1, ...frame })
    return next("joined", "reply", "error", "end")
  }
  return { socket, closed, send, next, ask }
}

export const resumeWebSocket = async (port: number, token: string) => {
  const client = await openWebSocket(port)
  expect(await client.ask({ type: "resume", token })).toMatchObject({ type: "joined" })
  return client
}
