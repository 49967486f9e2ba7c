/** Makes 10,000 transfers among 100 accounts over HTTP while servers are killed, and audits them. */
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { expect } from "vitest"
import { seededRandom } from "../../../src/domain/random.ts"
import { projectRoot } from "../../support/process.ts"

export const bankFile = join(projectRoot, "test/services/outbox/bank.ts")

const ACCOUNTS = 100
const TRANSFERS = Number(process.env["TRANSFERS"] ?? 10_000)
const PER_COMMAND = 4

/** Asks as the operator, of each server in turn, until one answers. */
export const operatorOf =
  (urls: () => Array<string>) => async (path: string, body?: unknown, key?: string) => {
    for (let attempt = 0; attempt < 1200; attempt++, await sleep(100)) {
      const answer = await fetch(urls()[attempt % urls().length] + path, {
        method: body === undefined ? "GET" : "POST",
        headers: { "content-type": "application/json", ...(key && { "idempotency-key": key }) },
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(30_000)
      })
        .then(async (response) => ({ status: response.status, body: await response.json() }))
        .catch(() => undefined)
      if (answer === undefined || answer.status > 500) continue
      expect(answer.status, JSON.stringify(answer.body)).toBeLessThan(300)
      return answer.body
    }
    throw new Error(`No server answers ${path}.`)
  }

/** `kill` ends a server and starts it again. Each call comes in the midst of a round's transfers. */
export const transferThroughKills = async (
  ask: ReturnType<typeof operatorOf>,
  kills: number,
  kill: (round: number) => Promise<void>
) => {
  const random = seededRandom("transfers")
  const ids = Array.from({ length: ACCOUNTS }, (_, at) => `account${at}`)
  await Promise.all(ids.map((id) => ask("/rooms/bank", { id })))
  const transfers = Array.from({ length: TRANSFERS }, (_, number) => ({
    number,
    to: random.pick(ids),
    amount: random.int(1, 1000)
  }))
  const senderOf = (number: number) => Math.floor(number / PER_COMMAND) % ACCOUNTS

  let next = 0
  for (let round = 0; round < kills; round++) {
    const end = (TRANSFERS * (round + 1)) / kills
    const killAt = random.int(next, Math.floor(end) - PER_COMMAND)
    let killing: Promise<void> | undefined
    const pay = async () => {
      while (next < end) {
        const first = next
        const part = transfers.slice(first, (next += PER_COMMAND))
        await ask(`/operator/rooms/bank/${ids[senderOf(first)]}/commands/pay`, part, `pay${first}`)
        if (first >= killAt) killing ??= sleep(random.int(0, 15)).then(() => kill(round))
      }
    }
    await Promise.all(Array.from({ length: 16 }, pay))
    expect(killing).toBeDefined()
    await killing
  }

  const inspectAll = () => Promise.all(ids.map((id) => ask(`/operator/rooms/bank/${id}`)))
  const pending = async () => (await inspectAll()).filter(({ outbox }) => outbox.count > 0).length
  await expect.poll(pending, { timeout: 120_000, interval: 500 }).toBe(0)
  const states = (await inspectAll()).map(({ state }) => state)
  const total = (field: string) => states.reduce((sum, state) => sum + state[field], 0)
  expect([total("balance"), total("sent")]).toEqual([0, TRANSFERS])
  const sorted = (field: string) => states.flatMap((state) => state[field]).sort((a, b) => a - b)
  const numbers = (isRound: boolean) =>
    transfers.filter(({ amount }) => (amount % 10 === 0) === isRound).map(({ number }) => number)
  expect(sorted("applied")).toEqual(numbers(false))
  expect(sorted("refunded")).toEqual(numbers(true))
  // One command's transfers to one account arrive in their order.
  for (const { applied } of states) {
    const commandOf = (number: number) => Math.floor(number / PER_COMMAND)
    const grouped = applied.toSorted((a, b) => commandOf(a) - commandOf(b))
    expect(grouped).toEqual(applied.toSorted((a, b) => a - b))
  }
}
