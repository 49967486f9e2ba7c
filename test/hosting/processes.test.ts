import { copyFileSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { Effect, Layer, Logger, ManagedRuntime } from "effect"
import { TestClock } from "effect/testing"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { layerServer, Listeners } from "../../src/embed/server.ts"
import { scratchProject } from "../support/docs.ts"
import { httpClient } from "../support/http.ts"
import { stopGroup } from "../support/package.ts"
import {
  mainCommand,
  projectRoot,
  runCli,
  scratchFolder,
  startProcess
} from "../support/process.ts"
import { connectRedis } from "../support/redis.ts"
import { joinTerminal } from "../support/terminal.ts"
import { enterRoom } from "../support/websocket.ts"
import { recipe } from "./proxies.ts"

/** A project with `game.ts`, in which `roomkeeper` is installed. */
const installed = (scripts = {}) => {
  const { folder } = scratchProject({ "package.json": JSON.stringify({ type: "module", scripts }) })
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true })
  const bin = `#!/usr/bin/env node\nimport("${pathToFileURL(mainCommand[1])}")`
  writeFileSync(join(folder, "node_modules/.bin/roomkeeper"), bin, { mode: 0o755 })
  copyFileSync(join(projectRoot, "examples/auction.ts"), join(folder, "game.ts"))
  return folder
}

describe("SIGTERM stops the server gracefully", () => {
  const unit = /^ExecStart=(.*)$/m.exec(recipe("ini"))![1]
  const image = JSON.parse(/^CMD (.*)$/m.exec(recipe("dockerfile"))![1]).join(" ")

  const expectGoodbye = async (cwd: string, line: string) => {
    const server = await startProcess([], {
      cwd,
      env: { npm_config_update_notifier: "false" },
      command: ["setsid", ...line.split(" ")]
    })
    onTestFinished(() => stopGroup(server, "SIGKILL"))
    await server.waitFor(/http +\S+:\d+/)
    const port = Number(/http +\S+:(\d+)/.exec(server.output.stdout)![1])
    const player = await enterRoom(port, { type: "join", machine: "auction" })
    // This waits for every process that holds the output open.
    const exited = server.kill("SIGTERM")
    expect(await player.until(({ type }) => type === "end")).toMatchObject({ code: "Unavailable" })
    return exited
  }

  it.each([
    ["systemd unit", unit.replace(/\/(?:srv|var\/lib)\/game/g, ".")],
    ["Dockerfile", image.replace("0.0.0.0", "127.0.0.1")]
  ])("under the command of the manual's %s", async (_, line) => {
    expect(await expectGoodbye(installed(), line)).toBe(0)
  })

  it.each(["npx --offline --no roomkeeper serve game.ts", "npm start"])(
    "under %s, whose shell does not pass it on",
    async (line) => void (await expectGoodbye(installed({ start: "roomkeeper game.ts" }), line))
  )

  it("under this project's npm start", async () => {
    await expectGoodbye(projectRoot, "npm start -- examples/auction.ts")
  })
})

it("ignores the variables by which Kubernetes tells of services", async () => {
  const env = {}
  const services = { "": "tcp", _HTTP: "udp", _REDIS: "sctp", _CLUSTER: "tcp", _STORE: "tcp" }
  for (const [name, protocol] of Object.entries(services)) {
    const link = `${protocol}://127.0.0.1:80`
    env[`ROOMKEEPER${name}_SERVICE_HOST`] = "127.0.0.1"
    env[`ROOMKEEPER${name}_SERVICE_PORT`] = "80"
    env[`ROOMKEEPER${name}_PORT`] = link
    env[`ROOMKEEPER${name}_PORT_80_${protocol.toUpperCase()}`] = link
  }
  // The ports are read before the machines, so this fails late and binds no default port.
  const late = await runCli(["serve", "absent.ts"], { env })
  expect(late.stderr).toContain("absent.ts")
  const server = await startProcess(["--port=0", "--http-port=0", "--redis-port=0"], { env })
  expect((await joinTerminal(server.port)).seat).toBe(0)
  const mistyped = await runCli(["serve", "absent.ts"], { env: { ROOMKEEPER_PORT: "tcp" } })
  expect(mistyped.stderr).toContain("ROOMKEEPER_PORT")
})

it("warns that DATABASE_URL is unused if the store is the default, and keeps it secret", async () => {
  const logOf = async (env: Record<string, string>) => {
    const server = await startProcess([], { cwd: scratchFolder(), env })
    await server.kill("SIGTERM")
    return server.output.stderr
  }
  const DATABASE_URL = "postgres://keeper:hunter2@127.0.0.1:1/rooms"
  const [unused, chosen, unset] = await Promise.all([
    logOf({ DATABASE_URL, ROOMKEEPER_STORE: "" }),
    logOf({ DATABASE_URL, ROOMKEEPER_STORE: "roomkeeper.db" }),
    logOf({ DATABASE_URL: "", ROOMKEEPER_STORE: "" })
  ])
  expect(unused).toMatch(/DATABASE_URL is set.*ROOMKEEPER_STORE/)
  expect(unused).not.toContain("hunter2")
  expect(chosen + unset).not.toContain("DATABASE_URL")
})

it("fails /health and serves newcomers on every port until the drain delay is over", async () => {
  const options = { store: "memory", port: 0, httpPort: 0, redisPort: 0, drainDelay: 10 }
  const runtime = ManagedRuntime.make(
    layerServer(options).pipe(Layer.provideMerge([TestClock.layer(), Logger.layer([])]))
  )
  const { tcp, http, redis } = await runtime.runPromise(Listeners)
  const run = Effect.runPromiseWith(await runtime.context())
  const { get, post } = httpClient(http!.port)
  expect((await get("/health")).status).toBe(200)

  const stopped = runtime.dispose()
  await vi.waitFor(async () => expect((await get("/health")).status).toBe(503), 30_000)
  await run(TestClock.adjust("9 seconds"))
  expect((await post("/increment")).body).toEqual({ count: 1 })
  const terminal = await joinTerminal(tcp!.port)
  expect(await terminal.ask("50")).toMatch(/50\.$/)
  const keys = await connectRedis(redis!.port)
  expect(await keys.call("INCR", "n")).toBe(1)
  const player = await enterRoom(http!.port, { type: "join", machine: "guess" })

  await run(TestClock.adjust("1 second"))
  expect(await player.until(({ type }) => type === "end")).toMatchObject({ code: "Unavailable" })
  for (const { socket } of [terminal, keys]) socket.destroy()
  await stopped
})

it("takes the variables of the manual's pod", async () => {
  const pairs = Array.from(recipe("yaml").matchAll(/name: (ROOMKEEPER_\w+), value: "?([^" ]+)/g))
  const env = Object.fromEntries(pairs.map((pair) => pair.slice(1)))
  const server = await startProcess([], { env })
  const { get } = httpClient(server.httpPort)
  server.child.kill("SIGTERM")
  await vi.waitFor(async () => expect((await get("/health")).status).toBe(503), 30_000)
})
