import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { join } from "node:path"
import { json } from "node:stream/consumers"
import { expect, onTestFinished, test } from "vitest"
import { scratchFolder, startProcess } from "../../support/process.ts"
import { bankFile, operatorOf, transferThroughKills } from "./transfers.ts"

const KILLS = Number(process.env["KILLS"] ?? 5)
const patiently = { timeout: 120_000, interval: 100 }

const startKillable = async (files: Array<string>, more = {}) => {
  const env = {
    NODE_OPTIONS: "--max-old-space-size=256",
    ROOMKEEPER_STORE: join(scratchFolder(), "test.db"),
    ROOMKEEPER_RATE_LIMIT: "0",
    ...more
  }
  let server = await startProcess(files, { env })
  const url = () => `http://127.0.0.1:${server.httpPort}`
  const kill = async () => {
    await server.kill("SIGKILL")
    server = await startProcess(files, { env })
  }
  /** Reading the metrics opens no room. */
  const pending = async () => {
    const answer = await fetch(`${url()}/metrics`)
    return Number(/^roomkeeper_outbox_pending\S* (\d+)/m.exec(await answer.text())![1])
  }
  return { kill, pending, ask: operatorOf(() => [url()]) }
}

test("each of 10,000 transfers is applied or refunded once, through kills", async () => {
  const { ask, kill } = await startKillable([bankFile])
  await transferThroughKills(ask, KILLS, kill)
}, 900_000)

/** A web service that notes the keys that each payment comes with. */
const startService = async () => {
  const service = { mode: "fail", calls: 0, keys: new Map<number, Set<unknown>>() }
  const server = createServer(async (request, response) => {
    const payment = await json(request).catch(() => undefined)
    if (payment === undefined) return
    const { cents } = payment as { cents: number }
    service.calls++
    service.keys.set(
      cents,
      (service.keys.get(cents) ?? new Set()).add(request.headers["idempotency-key"])
    )
    if (service.mode !== "hang") response.writeHead(service.mode === "fail" ? 503 : 204).end()
  }).listen(0, "127.0.0.1")
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, "listening")
  return { service, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` }
}

test("a service that fails, hangs and recovers sees one id for each job, through kills", async () => {
  const { service, url } = await startService()
  const { ask, kill, pending } = await startKillable(["examples/webhook.ts"], { WEBHOOK_URL: url })
  const ids = ["a", "b", "c", "d"]
  for (const id of ids) await ask("/rooms/webhook", { id })
  for (let cents = 0; cents < 100; cents++) {
    await ask(`/operator/rooms/webhook/${ids[cents % 4]}/commands/pay`, { cents })
  }
  for (const mode of ["fail", "hang", "work"]) {
    Object.assign(service, { mode, calls: 0 })
    await expect.poll(() => service.calls, { ...patiently, interval: 5 }).toBeGreaterThan(30)
    await kill()
  }
  await expect.poll(pending, patiently).toBe(0)
  for (const id of ids) {
    const state = async () => (await ask(`/operator/rooms/webhook/${id}`)).state
    await expect.poll(state, patiently).toEqual({ posted: 25, lost: 0 })
  }
  const keys = [...service.keys.values()].flatMap((each) => [...each])
  expect([service.keys.size, keys.length, new Set(keys).size]).toEqual([100, 100, 100])
})
