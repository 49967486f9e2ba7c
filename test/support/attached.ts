/** A program's own server with Roomkeeper attached, and a proxy that strips a prefix. */
import { once } from "node:events"
import { createServer, request } from "node:http"
import { type AddressInfo, connect, type Server, type Socket } from "node:net"
import { onTestFinished } from "vitest"
import type { ServerOptions } from "../../src/embed/server.ts"
import { startServer } from "./server.ts"

/** Gives the server's port, and closes it and its connections when the test ends. */
export const listening = async (server: Server) => {
  const sockets = new Set<Socket>()
  server.on("connection", (socket) => sockets.add(socket))
  onTestFinished(() => {
    server.close()
    sockets.forEach((socket) => socket.destroy())
  })
  if (!server.listening) await once(server, "listening")
  return (server.address() as AddressInfo).port
}

export const attachTo = (server: Server, path?: string, options: ServerOptions = {}) =>
  startServer({
    port: undefined,
    httpPort: undefined,
    redisPort: undefined,
    attach: { server, path },
    ...options
  })

/** Attaches to a server whose own answer to everything is "theirs". */
export const startAttached = async (path?: string, options: ServerOptions = {}) => {
  const server = createServer(async (incoming, response) =>
    response.end(`theirs${Buffer.concat(await incoming.toArray())}`)
  )
  const httpPort = await listening(server.listen(0, "127.0.0.1"))
  return { ...(await attachTo(server, path, options)), server, httpPort }
}

/** Serves `port` under `prefix`, and nothing outside it. A silent proxy does not name the prefix. */
export const startPrefixProxy = (port: number, prefix: string, { isSilent = false } = {}) => {
  const told = isSilent ? {} : { "x-forwarded-prefix": prefix }
  const proxy = createServer((incoming, response) => {
    if (!incoming.url.startsWith(`${prefix}/`)) return void response.writeHead(404).end()
    const { method, url, headers } = incoming
    const path = url.slice(prefix.length)
    const outgoing = request(
      { host: "127.0.0.1", port, method, path, headers: { ...headers, ...told }, agent: false },
      (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    )
    incoming.pipe(outgoing.on("error", () => response.destroy()))
  })
  proxy.on("upgrade", ({ url, headers }, socket) => {
    if (!url.startsWith(`${prefix}/`)) return void socket.destroy()
    const upstream = connect(port, "127.0.0.1").on("error", () => socket.destroy())
    const fields = Object.entries({ ...headers, ...told }).map((field) => field.join(": "))
    upstream.write([`GET ${url.slice(prefix.length)} HTTP/1.1`, ...fields, "\r\n"].join("\r\n"))
    socket.on("error", () => {}).on("close", () => upstream.destroy())
    socket.pipe(upstream).pipe(socket)
  })
  return listening(proxy.listen(0, "127.0.0.1"))
}
