import { join } from "node:path"
import Database from "libsql"
import { checkLinearizable, type Model, type Operation } from "roomkeeper/testing"
import { expect, it } from "vitest"
import { seededRandom } from "../../src/domain/random.ts"
import { scratchFolder } from "../support/process.ts"
import {
  expectUnharmed,
  openRedis,
  resumeTerminal,
  resumeWebSocket,
  type Server,
  startCapped
} from "./clients.ts"

const KILLS = Number(process.env["KILLS"] ?? 10)
const ROOMS = ["north", "south", "east"]
const PADDING_BYTES = 100_000

/** Adds to a sum and gives the result. Adding 0 is a read. */
interface Addition {
  sum: string
  amount: number
}

const sums: Model<number, Addition, number> = {
  initial: 0,
  step: (state, { amount }) => ({ state: state + amount, output: state + amount }),
  key: ({ sum }) => sum
}

interface Session {
  /** Gives the sum. Amounts only rise, so each is also its own retry key. */
  add: (amount: number) => Promise<unknown>
  /** The sum in the last view that the server pushed. */
  lastPushed?: () => number | undefined
}

const transports: Record<string, (server: Server, sum: string, token: string) => Promise<Session>> =
  {
    tcp: async ({ port }, _, token) => {
      const terminal = await resumeTerminal(port, token)
      let pushed: number | undefined
      const add = async (amount: number) => {
        terminal.type(`add {"amount":${amount}}`)
        while (true) {
          const line = await terminal.line()
          if (!line.startsWith('{"sum"'))
            return line.startsWith("{") ? JSON.parse(line).reply : line
          pushed = JSON.parse(line).sum
        }
      }
      return { add, lastPushed: () => pushed }
    },
    http: async ({ command }, _, token) => ({
      add: async (amount) => {
        const { body } = await command(token, "add", { amount }, { "idempotency-key": `${amount}` })
        return body.reply ?? body
      }
    }),
    websocket: async ({ httpPort }, _, token) => {
      const { ask } = await resumeWebSocket(httpPort, token)
      const add = async (amount: number) => {
        const retry = { key: "lane", sequence: amount }
        const frame = await ask({ type: "command", name: "add", input: { amount }, retry })
        return frame.reply ?? frame
      }
      return { add }
    },
    redis: async ({ redisPort }, sum) => {
      const { ask } = await openRedis(redisPort)
      const add = async (amount: number) => {
        const line = await ask("INCRBY", sum, `${amount}`)
        return line.startsWith(":") ? Number(line.slice(1)) : line
      }
      return { add }
    }
  }

/** These send a command that a kill cut off again, and it must then count exactly once. */
const RETRYING = ["http", "websocket"]

interface Client {
  transport: string
  sum: string
  token: string
  pending?: { input: Addition; start: number }
}

const seatClients = async (server: Server) => {
  const clients: Client[] = []
  for (const room of [...ROOMS, ...ROOMS]) {
    for (const transport of Object.keys(transports)) {
      const sum = transport === "redis" ? `key:${room}` : room
      clients.push({ transport, sum, token: await server.seatIn(room) })
    }
  }
  return clients
}

it(
  `loses no answered command and repeats none over ${KILLS} kills under load on four transports`,
  { timeout: 60_000 + KILLS * 30_000 },
  async () => {
    const store = join(scratchFolder(), "rooms.db")
    const random = seededRandom("kills")
    const history: Array<Operation<Addition, number>> = []
    let clients: Client[] | undefined
    let amounts = 0
    let padded = 0
    let retried = 0

    const perform = async (client: Client, session: Session) => {
      if (client.pending !== undefined) retried++
      client.pending ??= { input: { sum: client.sum, amount: ++amounts }, start: performance.now() }
      const output = await session.add(client.pending.input.amount)
      // A refusal is kept as it came, so that the history cannot pass with it.
      history.push({ ...client.pending, end: performance.now(), output: output as number })
      client.pending = undefined
    }

    for (let life = 0; life <= KILLS; life++) {
      const server = await startCapped(store, ["--engine", life % 2 === 0 ? "actor" : "cas"])
      const start = performance.now()
      clients ??= await seatClients(server)
      const sessions = await Promise.all(
        clients.map(({ transport, sum, token }) => transports[transport](server, sum, token))
      )
      // Every client is heard in every life, so each sum is checked after each kill.
      await Promise.all(clients.map((client, at) => perform(client, sessions[at])))
      await expectUnharmed(server)
      if (life === KILLS) break

      const killAt = history.length + random.int(50, 500)
      const load = clients.map(async (client, at) => {
        try {
          while (true) {
            await perform(client, sessions[at])
            if (history.length === killAt) server.child.kill("SIGKILL")
          }
        } catch (error) {
          if (!server.child.killed) throw error
        }
      })
      // Large changes keep each room's log folding, so that kills fall into folds.
      const padding = ROOMS.map(async (room) => {
        const { token } = clients!.find(
          ({ sum, transport }) => sum === room && transport === "http"
        )!
        try {
          while (true) await server.command(token, "keep", { bytes: PADDING_BYTES + padded++ })
        } catch (error) {
          if (!server.child.killed) throw error
        }
      })
      await Promise.all([...load, ...padding, server.exited])

      const end = performance.now()
      clients.forEach((client, at) => {
        const output = sessions[at].lastPushed?.()
        if (output !== undefined) {
          history.push({ input: { sum: client.sum, amount: 0 }, start, end, output })
        }
        if (RETRYING.includes(client.transport)) return
        history.push({ ...client.pending!, end, unknown: true })
        client.pending = undefined
      })
    }

    const database = new Database(store)
    const logs = "SELECT sum(length(body)) AS bytes FROM roomkeeper_records WHERE machine = 'tally'"
    const { bytes } = database.prepare(logs).get()
    expect(bytes, "The logs were folded.").toBeLessThan((padded * PADDING_BYTES) / 2)
    database.close()

    const budget = 1_000_000 * KILLS
    const { order: _, ...verdict } = { order: [], ...checkLinearizable(sums, history, { budget }) }
    expect(verdict).toEqual({ verdict: "ok" })
    expect(retried).toBe(KILLS * 2 * ROOMS.length * RETRYING.length)
    console.log(`${KILLS} kills, ${history.length} operations, ${retried} of them retried`)

    // The check can fail: without one answered command, the same history is illegal.
    const lost = history.findIndex(({ input }) => input.sum === "north")
    expect(checkLinearizable(sums, history.toSpliced(lost, 1), { budget }).verdict).toBe("illegal")
  }
)
