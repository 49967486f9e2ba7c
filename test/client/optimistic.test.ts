import { describe, expect, it, onTestFinished, vi } from "vitest"
import type { Room } from "roomkeeper/client"
import { tally } from "../support/machines.ts"
import { startProxy } from "../support/proxy.ts"
import { startServer } from "../support/server.ts"
import { clientOf, until, upTo, urlOf } from "./rooms.ts"
import { failureOf, seated, TIMEOUT_MS, useFakeClock } from "./scripted.ts"

type Tally = Room<typeof tally>

const add = (room: Tally, by: number) =>
  room.send("add", { by }, { optimistic: (view) => ({ ...view, total: view.total + by }) })

/** Each total that the room shows from now on, once for as long as it stays. */
const totalsOf = (room: Tally) => {
  const totals: number[] = []
  room.subscribe(({ view }) => totals.at(-1) === view.total || totals.push(view.total))
  return totals
}

describe.each(["actor", "cas"] as const)("optimistic, on the %s engine", (engine) => {
  const start = async () => {
    const server = await startServer({ machines: [tally], engine })
    const proxy = await startProxy(server.httpPort)
    const room = await clientOf(tally, proxy.url).join()
    const other = await clientOf(tally, urlOf(server)).join(room.id)
    return { proxy, room, other, totals: totalsOf(room) }
  }

  it("shows each command at once, and never twice or not at all", async () => {
    const { room, totals } = await start()
    const answers = []
    for (const count of upTo(200)) {
      answers.push(add(room, 1))
      expect(room.getSnapshot().view.total).toBe(count)
      if (count % 7 === 0) await answers[count - 4]
    }
    const { version } = (await Promise.all(answers)).at(-1)
    expect(totals).toEqual(upTo(200))
    expect(room.getSnapshot().version).toBe(version)
  })

  it("takes a rejected command back, and keeps the ones after it", async () => {
    const { room, totals } = await start()
    const answers = await Promise.all([add(room, -5), add(room, 1)])
    expect(answers).toMatchObject([{ code: "Negative" }, { ok: true }])
    expect(totals).toEqual([-5, -4, 1])
  })

  it("lies over another's move, and over the view of a new connection", async () => {
    const { proxy, room, other, totals } = await start()
    proxy.decide((direction) => (direction === "toServer" ? "lose" : "pass"))
    const answer = add(room, 1)
    await other.send("add", { by: 10 })
    await until(room, ({ view }) => view.total === 11)
    proxy.decide(() => "pass")
    proxy.cutAll()
    expect(await answer).toMatchObject({ reply: 11 })
    expect(totals).toEqual([1, 11])
  })

  it("counts a command once whose answer was lost", async () => {
    const { proxy, room, totals } = await start()
    const cut = proxy.cutAnswer('"reply"')
    await Promise.all([add(room, 1), add(room, 2), cut])
    expect(totals).toEqual([1, 3])
  })
})

describe("optimistic, frame by frame", () => {
  useFakeClock()

  const start = async () => {
    const { room, peer } = await seated()
    const say = (frame: object) => peer.deliver(JSON.stringify(frame))
    const show = (version: number, total: number) =>
      say({ type: "view", version, over: false, view: { total, list: [] } })
    await show(2, 0)
    return { room, say, show, totals: totalsOf(room) }
  }

  it("holds back a view that may have the effect, with its events and other answers", async () => {
    const { room, say, show, totals } = await start()
    const seen: string[] = []
    const note = (what: string) => () => seen.push(`${what} at ${room.getSnapshot().version}`)
    room.on("rang", note("event"))
    const answers = [room.send("add", { by: 10 }).then(note("answer")), add(room, 1)]
    await say({ type: "applying", id: 2 })
    await show(4, 11)
    await say({ type: "event", version: 4, name: "rang", data: null })
    await say({ type: "reply", id: 1, version: 3, reply: 10 })
    expect([totals, seen]).toEqual([[1], []])
    await say({ type: "reply", id: 2, version: 4, reply: 11 })
    await Promise.all(answers)
    expect(totals).toEqual([1, 11])
    expect(seen).toEqual(["event at 4", "answer at 4"])
  })

  it("shows the server's view once the time has run out, or the room is closed", async () => {
    const { room, say, show, totals } = await start()
    const failure = failureOf(add(room, 1))
    await say({ type: "applying", id: 1 })
    await show(3, 10)
    await vi.advanceTimersByTimeAsync(TIMEOUT_MS)
    expect(await failure).toMatchObject({ code: "OutcomeUnknown" })
    void failureOf(add(room, 2))
    room.close()
    expect(totals).toEqual([1, 10, 12, 10])
  })

  it("predicts nothing for a command that cannot be sent", async () => {
    const { room, totals } = await start()
    expect(await failureOf(add(room, NaN))).toMatchObject({ code: "InvalidInput" })
    expect(totals).toEqual([])
  })

  it.each([
    ["throws", () => JSON.parse("")],
    ["throws at a later view", (view) => (view.total === 0 ? view : JSON.parse(""))],
    ["returns nothing", () => undefined],
    ["changes the view", (view) => (view.list.push(1), view)]
  ])("reports and drops a predictor that %s, and sends its command", async (_, optimistic) => {
    const report = vi.spyOn(console, "error").mockImplementation(() => {})
    onTestFinished(() => report.mockRestore())
    const { room, say, show } = await start()
    const answer = room.send("add", { by: 0 }, { optimistic })
    void failureOf(add(room, 1))
    expect(room.getSnapshot().view).toEqual({ total: 1, list: [] })
    await show(3, 10)
    expect(room.getSnapshot().view).toEqual({ total: 11, list: [] })
    await say({ type: "reply", id: 1, version: 3, reply: 10 })
    expect(await answer).toMatchObject({ ok: true })
    expect(report).toHaveBeenCalledOnce()
  })
})
