import { once } from "node:events"
import { connect, createServer, type Socket } from "node:net"
import { Effect, Layer, Logger, ManagedRuntime } from "effect"
import { RunnerAddress } from "effect/cluster"
import { SocketServer } from "effect/socket"
import { TestClock } from "effect/testing"
import { expect, onTestFinished, test } from "vitest"
import { checkOptions } from "../../../src/embed/options.ts"
import { proveAsCaller, secretsIn } from "../../../src/services/cluster/handshake.ts"
import { Dialer, layerPort, MOST_UNPROVEN, parseBound } from "../../../src/services/cluster/port.ts"
import { timings } from "../../../src/services/cluster/timings.ts"
import { freePort } from "../../support/process.ts"

const SECRET = "correct horse battery staple"

/** A node's port on loopback, whose clock stands still. `host` is only what it is known by. */
const openPort = async (secret: string | undefined, host = "127.0.0.1") => {
  const bind = { host: "127.0.0.1", port: await freePort() }
  const node = RunnerAddress.make(host, bind.port)
  const logs: string[] = []
  const logger = Logger.layer([Logger.map(Logger.formatJson, (line) => logs.push(line))])
  const runtime = ManagedRuntime.make(
    Layer.provideMerge(layerPort({ node, bind, secrets: secretsIn(secret) }), [
      logger,
      TestClock.layer()
    ])
  )
  onTestFinished(() => runtime.dispose())
  const admitted = { count: 0 }
  const server = await runtime.runPromise(SocketServer.SocketServer)
  runtime.runFork(server.run(() => Effect.suspend(() => (admitted.count++, Effect.never))))
  const dialer = await runtime.runPromise(Dialer)
  const dial = (to: typeof node) =>
    runtime.runPromise(
      Effect.flatMap(dialer.connectTo(to), ({ reader }) => Effect.isSuccess(Effect.scoped(reader)))
    )
  return { node, logs, admitted, dial, run: runtime.runPromise }
}

/** A plain connection, with all that it has received. */
const visit = ({ port }: { port: number }) => {
  const socket = connect(port, "127.0.0.1").on("error", () => {})
  onTestFinished(() => void socket.destroy())
  const received: Buffer[] = []
  socket.on("data", (bytes: Buffer) => received.push(bytes))
  const closed = new Promise((resolve) => socket.on("close", resolve))
  return { socket, closed, greeted: once(socket, "data"), received: () => Buffer.concat(received) }
}

const listen = async (onConnection: (socket: Socket) => void) => {
  const server = createServer((socket) => onConnection(socket.on("error", () => {})))
  const port = await freePort()
  await once(server.listen(port, "127.0.0.1"), "listening")
  onTestFinished(() => void server.close())
  return RunnerAddress.make("127.0.0.1", port)
}

test.each([
  [SECRET, SECRET, true],
  [undefined, undefined, true],
  ["new,old", "old", true],
  ["new", "old, new", true],
  ["new,none", undefined, true],
  ["new", "old", false],
  [SECRET, undefined, false]
])("whether nodes with the secrets %s and %s talk is %s", async (ours, theirs, talk) => {
  const [a, b] = [await openPort(ours), await openPort(theirs)]
  expect([await a.dial(b.node), await b.dial(a.node)]).toEqual([talk, talk])
  await expect.poll(() => a.admitted.count + b.admitted.count).toBe(talk ? 2 : 0)
})

test("both ends log a mismatch, once and without the secret", async () => {
  const [a, b] = [await openPort(SECRET), await openPort("another")]
  await a.dial(b.node)
  await a.dial(b.node)
  expect(a.logs).toEqual([
    expect.stringContaining(`127.0.0.1:${b.node.port} does not have the same --cluster-secret`)
  ])
  expect(b.logs).toEqual([expect.stringContaining("Refused 127.0.0.1 on the node port")])
  expect([...a.logs, ...b.logs].join()).not.toMatch(/horse|another/)
})

test("the secret is not sent, and a handshake that was recorded is no use again", async () => {
  const { node, admitted } = await openPort(SECRET)
  const wire = visit(node)
  await wire.greeted
  const sent: Buffer[] = []
  const tap = await listen((socket) => {
    socket.write(wire.received())
    socket.on("data", (bytes: Buffer) => sent.push(bytes))
    socket.pipe(wire.socket).pipe(socket)
  })
  const caller = connect(tap.port, tap.host)
  onTestFinished(() => void caller.destroy())
  await Effect.runPromise(proveAsCaller(caller, node, secretsIn(SECRET)))
  expect(Buffer.concat([...sent, wire.received()]).includes(SECRET)).toBe(false)

  const again = visit(node)
  again.socket.write(Buffer.concat(sent))
  await again.closed
  expect(admitted.count).toBe(1)
})

test("a proof that was made for one address does not open another", async () => {
  const [a, b] = [await openPort(SECRET), await openPort(SECRET)]
  const forwarder = await listen((socket) =>
    socket.pipe(connect(b.node.port, b.node.host).on("error", () => {})).pipe(socket)
  )
  expect(await a.dial(forwarder)).toBe(false)
  expect(b.admitted.count).toBe(0)
})

test("a node does not talk to a listener that only sends its own proof back", async () => {
  const { dial } = await openPort(SECRET)
  const mirror = await listen((socket) => {
    socket.write(Buffer.alloc(32))
    socket.once("data", (bytes: Buffer) => socket.end(bytes.subarray(32, 64)))
  })
  expect(await dial(mirror)).toBe(false)
})

test("a peer that sends anything else is cut off", async () => {
  const { node, admitted } = await openPort(SECRET)
  const { socket, closed } = visit(node)
  socket.write(Buffer.alloc(8 << 20, "GET / HTTP/1.1\r\n"))
  await closed
  expect(admitted.count).toBe(0)
})

test("a peer that does not finish its proof is cut off in time", async () => {
  const { node, run } = await openPort(SECRET)
  const { socket, greeted, closed, received } = visit(node)
  await greeted
  socket.write("almost")
  await run(TestClock.adjust(timings.silenceMs))
  await closed
  expect(received()).toHaveLength(32)
})

test("peers that only wait are bounded in number, and keep no node out", async () => {
  const { node, dial } = await openPort(SECRET)
  const oldest = visit(node)
  await oldest.greeted
  for (let count = 0; count < MOST_UNPROVEN; count++) await visit(node).greeted
  await oldest.closed
  expect(await dial(node)).toBe(true)
})

test.each([
  [undefined, "node.example", 1],
  ["new,none", "node.example", 1],
  [SECRET, "node.example", 0],
  [undefined, "127.0.0.1", 0]
])("with the secret %s, a node at %s gives %i warning", async (secret, host, count) => {
  const { logs } = await openPort(secret, host)
  expect(logs.filter((line) => line.includes("Give all nodes a --cluster-secret"))).toHaveLength(
    count
  )
})

test.each([
  ["0.0.0.0", "0.0.0.0", 7900],
  ["0.0.0.0:1", "0.0.0.0", 1],
  ["::", "::", 7900],
  ["::1", "::1", 7900],
  ["[::1]", "::1", 7900],
  ["[::]:1", "::", 1]
])("--cluster-bind %s means %s and port %i", (clusterBind, host, port) => {
  Effect.runSync(checkOptions({ cluster: "node.example:7900", clusterBind }))
  expect(parseBound(clusterBind, 7900)).toEqual({ host, port })
})

test.each([
  [{ clusterSecret: "a" }, "Pass --cluster"],
  [{ clusterBind: "::" }, "Pass --cluster"],
  [{ cluster: "a:1", clusterBind: "a:0" }, "a host or host:port"],
  [{ cluster: "a:1", clusterSecret: "a," }, "one secret, or two"],
  [{ cluster: "a:1", clusterSecret: "a,b,c" }, "one secret, or two"]
])("the options %j are refused", (options, why) => {
  expect(Effect.runSync(Effect.flip(checkOptions(options))).message).toContain(why)
})
