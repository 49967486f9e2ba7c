/**
 * The TCP sockets between nodes: this node's port, and its connections to the ports of others. Each
 * begins with the handshake.
 */
import { connect, isIPv6, type Socket as NetSocket } from "node:net"
import * as NodeSocket from "@effect/platform-node/NodeSocket"
import * as NodeSocketServer from "@effect/platform-node/NodeSocketServer"
import { Cache, Context, Effect, Layer } from "effect"
import { RunnerAddress } from "effect/cluster"
import { Socket, SocketServer } from "effect/socket"
import { messageOf, StartupError } from "../../domain/errors.ts"
import { isLoopback } from "../access.ts"
import { type Bound, formatBound } from "../address.ts"
import { NO_SECRET, proveAsCaller, proveAsListener, type Secrets } from "./handshake.ts"
import { timings } from "./timings.ts"

export type Node = RunnerAddress.RunnerAddress

export interface PortOptions {
  readonly node: Node
  readonly bind: Bound
  readonly secrets: Secrets
}

export class Dialer extends Context.Service<
  Dialer,
  {
    readonly connectTo: (node: Node) => Effect.Effect<Socket.Socket>
    /** Fails if the node answers, and shares no secret with this one. */
    readonly checkSecret: (node: Node) => Effect.Effect<void, StartupError>
  }
>()("roomkeeper/Dialer") {}

/** Past this many, the oldest goes, so that strangers who only wait cannot keep a node out. */
export const MOST_UNPROVEN = 256

const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: timings.leaseMs }

/** Reads `host:port`, or a host alone. */
export const parseBound = (text: string, usualPort = 0): Bound => {
  const [, host = text, port = usualPort] =
    (isIPv6(text) ? null : /^\[?(.*?)\]?(?::(\d+))?$/.exec(text)) ?? []
  return { host, port: Number(port) }
}

export const parseNode = (text: string): Effect.Effect<Node, StartupError> => {
  const { host, port } = parseBound(text)
  if (!/^[0.:]+$/.test(host)) return Effect.succeed(RunnerAddress.make(host, port))
  const message =
    `Other nodes cannot connect to ${text}.\n` +
    "Pass --cluster with this machine's address on the private network, and --cluster-bind with this one."
  return Effect.fail(new StartupError({ message }))
}

/** A peer that is refused tries again and again, so each warning is given once in a while. */
const makeWarner = Effect.map(
  Cache.make({
    lookup: (text: string) => Effect.logWarning(text),
    capacity: MOST_UNPROVEN,
    timeToLive: "1 minute"
  }),
  (given) => (text: string) => Cache.get(given, text)
)

/**
 * Every room's request may wait for the one socket to drain, each with a listener. And it is closed
 * without a wait for unsent bytes, which a frozen peer would never take.
 */
const own = (socket: () => NetSocket) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const raw = socket().setMaxListeners(0)
      // A reader reports a failure, but one that comes while there is none must not be thrown.
      return raw.on("error", () => raw.destroy())
    }),
    (raw) => Effect.sync(() => raw.destroy())
  )

const cannotConnect = (cause: unknown) =>
  new Socket.SocketError({ reason: new Socket.SocketOpenError({ kind: "Unknown", cause }) })

const otherSecret = (node: Node): string =>
  `The node at ${formatBound(node)} does not have the same --cluster-secret as this one.`

const makeDialer = Effect.fnUntraced(function* (secrets: Secrets) {
  const warn = yield* makeWarner
  const open = (node: Node) =>
    Effect.tap(
      own(() => connect({ host: node.host, port: node.port, ...options })),
      (raw) => proveAsCaller(raw, node, secrets)
    )
  return Dialer.of({
    connectTo: (node) =>
      NodeSocket.fromDuplex(
        open(node).pipe(
          Effect.tapErrorTag("WrongSecret", () => warn(otherSecret(node))),
          Effect.mapError(cannotConnect)
        )
      ),
    checkSecret: (node) =>
      Effect.scoped(open(node)).pipe(
        Effect.timeoutOption("2 seconds"),
        Effect.catchTags({
          NoProof: () => Effect.void,
          WrongSecret: () => {
            const fix = `Give it theirs. To change a secret, first give all nodes both: NEW,OLD or NEW,${NO_SECRET}.`
            return Effect.fail(new StartupError({ message: `${otherSecret(node)}\n${fix}` }))
          }
        })
      )
  })
})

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

const cannotListen = (bind: Bound, cause: unknown): StartupError => {
  const why = Object(cause).code === "EADDRINUSE" ? "the port is already in use" : messageOf(cause)
  const fix =
    "Pass --cluster, or else --cluster-bind, with an address of this machine and a free port."
  return new StartupError({ message: `Cannot listen on ${formatBound(bind)}: ${why}.\n${fix}` })
}

const makeServer = Effect.fnUntraced(function* ({ node, bind, secrets }: PortOptions) {
  const server = yield* NodeSocketServer.make({ ...bind, ...options }).pipe(
    Effect.mapError(({ reason }) => cannotListen(bind, reason.cause))
  )
  if (secrets.includes(NO_SECRET) && !(isLoopback(bind.host) && isLoopback(node.host))) {
    yield* Effect.logWarning(
      `Whoever reaches ${formatBound(node)} can act for the operator and for any seat. ` +
        "Give all nodes a --cluster-secret."
    )
  }
  const warn = yield* makeWarner
  const unproven = new Set<NetSocket>()

  const admit = (raw: NetSocket) =>
    Effect.suspend(() => {
      if (unproven.add(raw).size > MOST_UNPROVEN) {
        const [oldest] = unproven
        unproven.delete(oldest!.destroy())
      }
      const refusal = `Refused ${raw.remoteAddress} on the node port: it does not have the same --cluster-secret.`
      return proveAsListener(raw, node, secrets).pipe(
        Effect.tapErrorTag("WrongSecret", () => warn(refusal)),
        Effect.ensuring(Effect.sync(() => unproven.delete(raw)))
      )
    })

  return SocketServer.SocketServer.of({
    address: server.address,
    run: (handle) =>
      server.run((socket) =>
        Effect.contextWith((context: Context.Context<never>) =>
          own(() => Context.getUnsafe(context, NodeSocket.NetSocket))
        ).pipe(
          Effect.tap(admit),
          Effect.tap((raw) => Effect.forkScoped(dropWhenSilent(raw))),
          Effect.flatMap((raw) => handle(withoutWaiting(socket, raw))),
          Effect.scoped,
          Effect.ignoreCause({ log: "Debug", message: "The connection from a node broke" })
        )
      )
  })
})

export const layerPort = (
  port: PortOptions
): Layer.Layer<SocketServer.SocketServer | Dialer, StartupError> =>
  Layer.merge(
    Layer.effect(SocketServer.SocketServer, makeServer(port)),
    Layer.effect(Dialer, makeDialer(port.secrets))
  )
