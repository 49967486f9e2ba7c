/** Counts the HTTP server's connections against the limit, and ends them when the server stops. */
import { type Server, STATUS_CODES } from "node:http"
import type { Socket } from "node:net"
import { ProblemDetails } from "effect/http"
import type { Lifecycle } from "../lifecycle.ts"
import { type Problem, problem, problemBody } from "./problems.ts"

/** How long a refused client has to read its refusal. Closing at once could reset the socket. */
const LINGER_MS = 2000

const tooMany = () =>
  problem(503, "TooManyConnections", "The server has too many connections. Try again soon.")

const unreadable = (code: unknown): Problem => {
  if (code === "HPE_HEADER_OVERFLOW") return problem(431, "HeadersTooLarge", "Send fewer headers.")
  if (code === "ERR_HTTP_REQUEST_TIMEOUT") return problem(408, "Timeout", "The request is late.")
  return problem(400, "InvalidInput", "This is not an HTTP/1.1 request.")
}

/** Answers on a connection that has no request to answer. */
const refuse = (socket: Socket, refusal: Problem): void => {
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

export interface Connections {
  /** Closes those that have not sent a byte, such as the spare ones that browsers open. */
  readonly closeUnused: () => void
  readonly closeAll: () => void
}

export const trackConnections = (server: Server, { admit }: Lifecycle["Service"]): Connections => {
  const sockets = new Set<Socket>()
  // A connection too many must not reach Node's own listener, which would read its requests.
  const listeners = server.listeners("connection")
  server.removeAllListeners("connection").on("connection", (socket: Socket) => {
    const release = admit("http")
    sockets.add(socket)
    socket.on("close", () => {
      sockets.delete(socket)
      release?.()
    })
    if (release !== undefined) listeners.forEach((listener) => listener.call(server, socket))
    else refuse(socket.on("error", () => {}).resume(), tooMany())
  })
  server.on("clientError", (error: NodeJS.ErrnoException, socket: Socket) => {
    // After anything has been written, more bytes could land in the middle of a response.
    if (socket.writable && socket.bytesWritten === 0) refuse(socket, unreadable(error.code))
    else if (!socket.writableEnded) socket.destroy()
  })
  return {
    closeUnused: () => sockets.forEach((socket) => socket.bytesRead === 0 && socket.destroy()),
    closeAll: () => sockets.forEach((socket) => socket.destroy())
  }
}
