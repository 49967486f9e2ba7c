/**
 * Takes some requests of a server that is not ours, before its listeners hear of them. Node tells
 * every listener of every request, and Express or `ws` would answer ours too. So `emit` is wrapped,
 * which works whether their listeners were added before or after.
 */
import { createServer, type IncomingMessage, type ServerResponse } from "node:http"
import type { Server } from "node:net"
import type { Duplex } from "node:stream"
import type { Handlers } from "../handlers.ts"

export interface Mount extends Pick<Handlers, "onRequest" | "onUpgrade"> {
  /** With no slash at its end, so the root is `""`. */
  readonly path: string
  readonly takes: (url: string) => boolean
}

/** Has Node read an upgrade again, as the ordinary request that it is where nobody listens for one. */
const asRequestTo = (server: Server) => {
  const reader = createServer((request, response) => {
    response.shouldKeepAlive = false
    server.emit("request", request, response)
  })
  return (
    { method, url, httpVersion, rawHeaders }: IncomingMessage,
    socket: Duplex,
    head: Buffer
  ) => {
    const fields = rawHeaders.map((text, at) => text + (at % 2 === 0 ? ": " : "\r\n")).join("")
    const start = Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${fields}\r\n`, "latin1")
    socket.unshift(Buffer.concat([start, head]))
    reader.emit("connection", socket)
  }
}

/**
 * Node emits upgrades only to a server with a listener for them. Ours is there only while the
 * program has none, since Hono counts the listeners before it refuses a handshake.
 */
const keepUpgradesComing = (server: Server): (() => void) => {
  const standIn = asRequestTo(server)
  let isWanted = true
  const update = () => {
    const listeners = server.listeners("upgrade")
    if (listeners.length === 0 && isWanted) server.on("upgrade", standIn)
    else if (listeners.length > 1 || !isWanted) server.off("upgrade", standIn)
  }
  const onChange = (event: unknown) => event === "upgrade" && queueMicrotask(update)
  update()
  server.on("newListener", onChange).on("removeListener", onChange)
  return () => {
    server.off("newListener", onChange).off("removeListener", onChange)
    isWanted = false
    update()
  }
}

const TAKEN_EVENTS: ReadonlySet<unknown> = new Set(["request", "checkContinue", "upgrade"])

/** Gives what undoes it. */
const wrap = (server: Server, mounts: ReadonlyArray<Mount>): (() => void) => {
  const { emit } = server
  const wrapped = (event: string, ...args: Array<unknown>): boolean => {
    // The casts: these are the arguments that Node documents for the three events.
    const [request, response, head] = args as [IncomingMessage, ServerResponse, Buffer]
    const mount = TAKEN_EVENTS.has(event) && mounts.find(({ takes }) => takes(request.url ?? ""))
    if (!mount) return Reflect.apply(emit, server, [event, ...args])
    if (event === "checkContinue") response.writeContinue()
    if (event === "upgrade") mount.onUpgrade(request, head)
    else mount.onRequest(request, response)
    return true
  }
  server.emit = wrapped
  const stopUpgrades = keepUpgradesComing(server)
  return () => {
    stopUpgrades()
    // Someone who has wrapped it since keeps theirs. With no mounts, ours passes everything on.
    if (server.emit === wrapped) server.emit = emit
  }
}

const wrappers = new WeakMap<Server, { readonly mounts: Array<Mount>; readonly undo: () => void }>()

/** Gives what takes the mount away again, or nothing if its path is taken. */
export const intercept = (server: Server, mount: Mount): (() => void) | undefined => {
  const mounts = wrappers.get(server)?.mounts ?? []
  if (mounts.some(({ path }) => path === mount.path)) return undefined
  const undo = wrappers.get(server)?.undo ?? wrap(server, mounts)
  wrappers.set(server, { mounts, undo })
  mounts.push(mount)
  mounts.sort((one, other) => other.path.length - one.path.length)
  return () => {
    mounts.splice(mounts.indexOf(mount), 1)
    if (mounts.length > 0) return
    wrappers.delete(server)
    undo()
  }
}
