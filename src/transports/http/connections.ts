/** Bounds the HTTP server's connections and what waits on each, and ends them when it stops. */
import {
  type IncomingMessage,
  type RequestListener,
  type Server,
  ServerResponse,
  STATUS_CODES
} from "node:http"
import type { Socket } from "node:net"
import { constVoid } from "effect/Function"
import { ProblemDetails } from "effect/http"
import type { Lifecycle } from "../../services/lifecycle.ts"
import { batching } from "../sockets/batching.ts"
import { isEventSource } from "./event-source.ts"
import { type Problem, problem, problemBody } from "./problems.ts"

/** How long a refused client has to read its refusal. Closing at once could reset the socket. */
const LINGER_MS = 2000

const FIRST_BYTES_MS = 500

export const tooMany = (): Problem =>
  problem(503, "TooManyConnections", "The server has too many connections. Try again soon.")

const unreadable = (code: unknown): Problem => {
  if (code === "HPE_HEADER_OVERFLOW") return problem(431, "HeadersTooLarge", "Send fewer headers.")
  if (code === "ERR_HTTP_REQUEST_TIMEOUT") return problem(408, "Timeout", "The request is late.")
  return problem(400, "InvalidInput", "This is not an HTTP/1.1 request.")
}

/** Answers on a connection that has no request to answer. */
export const refuse = (socket: Socket, refusal: Problem): void => {
  const body = JSON.stringify(problemBody(refusal))
  const head = [
    `HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status]}`,
    `content-type: ${ProblemDetails.contentType}`,
    `content-length: ${Buffer.byteLength(body)}`,
    "connection: close"
  ]
  socket.end(`${head.join("\r\n")}\r\n\r\n${body}`)
  const timer = setTimeout(() => socket.destroy(), LINGER_MS)
  socket.once("close", () => clearTimeout(timer))
}

/** Refuses a connection too many, once its first bytes have shown whose it is or are overdue. */
const refuseUnread = (socket: Socket): void => {
  const answer = (head: Buffer | string = "") => {
    clearTimeout(timer)
    socket.off("data", answer)
    const lines = head
      .toString()
      .toLowerCase()
      .matchAll(/^([\w-]+): *(.*)$/gm)
    const headers = Object.fromEntries(Array.from(lines, (line) => line.slice(1)))
    if (socket.destroyed || isEventSource(headers)) socket.destroy()
    else refuse(socket, tooMany())
  }
  const timer = setTimeout(answer, FIRST_BYTES_MS)
  socket.on("error", constVoid).on("data", answer)
}

/** Answers a request that will not reach the routes. An `EventSource` survives only a lost connection. */
export const turnAway = (response: ServerResponse, refusal: Problem): void => {
  if (isEventSource(response.req.headers)) return void response.destroy()
  response.writeHead(refusal.status, { "content-type": ProblemDetails.contentType })
  response.end(JSON.stringify(problemBody(refusal)))
}

const PIPELINED_REQUESTS = 256

/**
 * Node starts all of a connection's pipelined requests at once, and would hold all their answers.
 * This starts each when the answer before it has been sent.
 */
export const inTurn = (handle: RequestListener): RequestListener => {
  const startSoon = batching(setImmediate, ([request, response]: Parameters<RequestListener>) => {
    if (!request.socket.destroyed) handle(request, response)
  })
  const queues = new WeakMap<Socket, { length: number }>()
  return (request, response) => {
    if (response.socket !== null) return startSoon([request, response])
    const queue = queues.get(request.socket) ?? { length: 0 }
    queues.set(request.socket, queue)
    if (queue.length === PIPELINED_REQUESTS) {
      // Once these refusals pile up, Node stops reading.
      const message = `${PIPELINED_REQUESTS} requests are waiting on this connection.`
      return turnAway(response, problem(503, "Overloaded", message))
    }
    queue.length++
    response.once("socket", () => {
      queue.length--
      startSoon([request, response])
    })
  }
}

export const isHandshake = ({ method, headers }: IncomingMessage): boolean =>
  method === "GET" && headers.upgrade?.toLowerCase() === "websocket"

/** Node gives an upgrade no response. One that has not waited its turn loses its connection. */
export const responseToUpgrade = (request: IncomingMessage): ServerResponse | undefined => {
  const socket = request.socket.on("error", constVoid)
  const response = new ServerResponse(request)
  try {
    response.assignSocket(socket)
  } catch {
    return void socket.destroy()
  }
  response.shouldKeepAlive = false
  return response.once("finish", () => socket.destroySoon())
}

export interface Connections {
  /** Closes those that have not sent a byte, such as the spare ones that browsers open. */
  readonly closeUnused: () => void
  /** Closes those that await no response, and have carried nothing since the call before. */
  readonly closeIdle: () => void
  readonly closeAll: () => void
}

interface Activity {
  /** The bytes that the connection had carried at the last `closeIdle`. */
  carried: number | undefined
  /** Its requests whose responses have not ended. */
  unanswered: number
}

export const trackConnections = (server: Server, { admit }: Lifecycle["Service"]): Connections => {
  const sockets = new Map<Socket, Activity>()
  // A connection too many must not reach Node's own listener, which would read its requests.
  const listeners = server.listeners("connection")
  server.removeAllListeners("connection").on("connection", (socket: Socket) => {
    const release = admit("http")
    sockets.set(socket, { carried: undefined, unanswered: 0 })
    socket.on("close", () => {
      sockets.delete(socket)
      release?.()
    })
    if (release !== undefined) listeners.forEach((listener) => listener.call(server, socket))
    else refuseUnread(socket)
  })
  server.on("request", ({ socket }, response) => {
    const activity = sockets.get(socket)!
    activity.unanswered++
    response.on("close", () => activity.unanswered--)
  })
  // A WebSocket has its heartbeat. Any other upgrade gets one answer, which ends the connection.
  server.on("upgrade", (request) => {
    if (!isHandshake(request)) sockets.get(request.socket)!.unanswered++
  })
  server.on("clientError", (error: NodeJS.ErrnoException, socket: Socket) => {
    // After anything has been written, more bytes could land in the middle of a response.
    if (socket.writable && socket.bytesWritten === 0) refuse(socket, unreadable(error.code))
    else if (!socket.writableEnded) socket.destroy()
  })
  return {
    closeUnused: () => sockets.forEach((_, socket) => socket.bytesRead === 0 && socket.destroy()),
    closeIdle: () => {
      for (const [socket, activity] of sockets) {
        const carried = socket.bytesRead + socket.bytesWritten
        if (carried === activity.carried && activity.unanswered === 0) socket.destroy()
        else activity.carried = carried
      }
    },
    closeAll: () => sockets.forEach((_, socket) => socket.destroy())
  }
}
