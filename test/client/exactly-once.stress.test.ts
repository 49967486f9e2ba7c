import { join } from "node:path"
import { expect, it } from "vitest"
import { seededRandom } from "../../src/domain/random.ts"
import { freePort, scratchFolder, startProcess } from "../support/process.ts"
import { startProxy } from "../support/proxy.ts"
import ledger from "./ledger.ts"
import { clientOf, until, upTo } from "./rooms.ts"

const PLAYERS = 4
const EACH = 250
const KILL_AFTER = [200, 500, 800]

it.each(["actor", "cas"])(
  "applies 1,000 commands exactly 1,000 times through random cuts and kill -9, on %s",
  async (engine) => {
    const port = await freePort()
    const store = join(scratchFolder(), "rooms.db")
    const flags = ["--engine", engine, "--store", store, "--http-port", String(port)]
    const start = () => startProcess(["serve", "test/client/ledger.ts", ...flags])
    let server = await start()

    const random = seededRandom(engine)
    const proxy = await startProxy(port)
    let lostAnswers = 0
    proxy.decide((direction, chunk) => {
      if (random.int(1, 12) > 1) return "pass"
      if (direction === "toClient" && chunk.includes('"reply"')) lostAnswers++
      return "cut"
    })
    const client = clientOf(ledger, proxy.url, { timeoutMs: 240_000 })
    const id = await client.create({ id: "ledger" })
    const rooms = await Promise.all(upTo(PLAYERS).map(() => client.join(id)))

    const totals: number[] = []
    let kills = 0
    let restarted = Promise.resolve()
    const restart = async () => {
      await server.kill("SIGKILL")
      kills++
      server = await start()
    }
    // Each player keeps ten commands under way, so that a cut finds some at every stage.
    const play = async (room: (typeof rooms)[number]) => {
      const values = upTo(EACH).values()
      const sender = async () => {
        for (const value of values) {
          const { reply } = await room.send("append", value)
          expect(reply.value).toBe(value)
          if (KILL_AFTER.includes(totals.push(reply.total))) restarted = restarted.then(restart)
        }
      }
      await Promise.all(upTo(10).map(sender))
    }
    await Promise.all(rooms.map(play))
    await restarted

    expect(totals.sort((a, b) => a - b)).toEqual(upTo(PLAYERS * EACH))
    const saved = (await client.watch(id)).getSnapshot()
    expect(saved.view).toEqual({ total: 1000, bySeat: upTo(PLAYERS).map(() => upTo(EACH)) })
    for (const room of rooms) {
      expect((await until(room, ({ version }) => version === saved.version)).view).toEqual(
        saved.view
      )
    }
    expect(kills).toBe(KILL_AFTER.length)
    expect(lostAnswers).toBeGreaterThan(0)
  }
)
