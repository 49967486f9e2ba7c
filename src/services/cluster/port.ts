/** The TCP sockets between nodes: this node's port, and its connections to the ports of others. */
import { connect, type Socket as NetSocket } from "node:net"
import * as NodeSocket from "@effect/platform-node/NodeSocket"
import * as NodeSocketServer from "@effect/platform-node/NodeSocketServer"
import { Context, Effect, Layer } from "effect"
import { RunnerAddress } from "effect/cluster"
import { Socket, SocketServer } from "effect/socket"
import { messageOf, StartupError } from "../../domain/errors.ts"
import { formatBound } from "../address.ts"
import { timings } from "./timings.ts"

export type Node = RunnerAddress.RunnerAddress

const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: timings.leaseMs }

export const parseNode = (text: string): Effect.Effect<Node, StartupError> => {
  const colon = text.lastIndexOf(":")
  const host = text.slice(0, colon).replace(/^\[|\]$/g, "")
  if (!/^[0.:]+$/.test(host)) {
    return Effect.succeed(RunnerAddress.make(host, Number(text.slice(colon + 1))))
  }
  const message =
    `Other nodes cannot connect to ${text}.\n` +
    "Pass --cluster with this machine's address on the private network."
  return Effect.fail(new StartupError({ message }))
}

/**
 * Every room's request may wait for the one socket to drain, each with a listener. And it is closed
 * without a wait for unsent bytes, which a frozen peer would never take.
 */
const own = (socket: () => NetSocket) =>
  Effect.acquireRelease(
    Effect.sync(() => socket().setMaxListeners(0)),
    (raw) => Effect.sync(() => raw.destroy())
  )

export const connectTo = ({ host, port }: Node): Effect.Effect<Socket.Socket> =>
  NodeSocket.fromDuplex(
    Effect.flatMap(
      own(() => connect({ host, port, ...options })),
      (raw) =>
        Effect.callback<NetSocket, Socket.SocketError>((resume) => {
          raw.once("connect", () => resume(Effect.succeed(raw)))
          raw.on("error", (cause) => {
            const reason = new Socket.SocketOpenError({ kind: "Unknown", cause })
            resume(Effect.fail(new Socket.SocketError({ reason })))
          })
        })
    ),
    { openTimeout: timings.silenceMs }
  )

/**
 * The RPC server writes an answer uninterruptibly, so a write that waited for a peer that is gone
 * or frozen would keep this node from stopping. What is unsent is bounded by what was asked.
 */
const withoutWaiting = ({ reader }: Socket.Socket, raw: NetSocket): Socket.Socket => {
  const writeAll = (chunks: ReadonlyArray<Uint8Array | string | Socket.CloseEvent>) =>
    Effect.sync(() => {
      for (const chunk of chunks) {
        if (Socket.isCloseEvent(chunk)) raw.destroy()
        else if (raw.writable) raw.write(chunk)
      }
    })
  // The reader reports a failure, but one that comes after it has ended must not be thrown.
  raw.on("error", () => raw.destroy())
  const writer = Effect.succeed({
    write: (chunk) => writeAll([chunk]),
    writeAll
  } satisfies Socket.Writer)
  return Socket.make({ reader, writer })
}

/**
 * Every node pings its connections, so one that is silent belongs to a node that is frozen or cut
 * off. Its watches must end, or its players would stay online.
 */
const dropWhenSilent = Effect.fnUntraced(function* (raw: NetSocket) {
  for (let bytes = -1; bytes < raw.bytesRead;) {
    bytes = raw.bytesRead
    yield* Effect.sleep(timings.silenceMs)
  }
  raw.destroy()
})

const cannotListen = (node: Node, cause: unknown): StartupError => {
  const why = Object(cause).code === "EADDRINUSE" ? "the port is already in use" : messageOf(cause)
  const fix = "Pass --cluster with an address of this machine and a free port."
  return new StartupError({ message: `Cannot listen on ${formatBound(node)}: ${why}.\n${fix}` })
}

export const layerPort = (node: Node): Layer.Layer<SocketServer.SocketServer, StartupError> =>
  NodeSocketServer.make({ host: node.host, port: node.port, ...options }).pipe(
    Effect.mapError(({ reason }) => cannotListen(node, reason.cause)),
    Effect.map((server) =>
      SocketServer.SocketServer.of({
        address: server.address,
        run: (handle) =>
          server.run((socket) =>
            Effect.contextWith((context: Context.Context<never>) =>
              own(() => Context.getUnsafe(context, NodeSocket.NetSocket))
            ).pipe(
              Effect.tap((raw) => Effect.forkScoped(dropWhenSilent(raw))),
              Effect.flatMap((raw) => handle(withoutWaiting(socket, raw))),
              Effect.scoped,
              Effect.ignoreCause({ log: "Debug", message: "The connection from a node broke" })
            )
          )
      })
    ),
    Layer.effect(SocketServer.SocketServer)
  )
