import { describe, expect, expectTypeOf, it, onTestFinished } from "vitest"
import { limits } from "../../../src/domain/limits.ts"
import { clientOf, until, upTo, urlOf } from "../../client/rooms.ts"
import { createClient as createReleasedClient } from "../../fixtures/client-0.1.0.js"
import { mailbox, startHttp } from "../../support/http.ts"
import { as, party } from "../../support/party.ts"
import { enterRoom } from "../../support/websocket.ts"
import { startHarness } from "../http/harness.ts"

const joining = { type: "join", machine: "party", ...as("Raw") }

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  const start = async () => {
    const server = await startHttp({ machines: [party], engine })
    const client = clientOf(party, urlOf(server))
    const ada = await client.join(undefined, as("Ada"))
    const bo = await client.join(ada.id, as("Bo"))
    const stream = await server.events(`/rooms/party/${ada.id}/events`)
    return { ...server, client, ada, bo, stream }
  }

  it("gives an event after its view, to those whom it is for, and none of a rejection", async () => {
    const { ada, bo, stream, heard, httpPort } = await start()
    const third = await enterRoom(httpPort, joining)
    const got = mailbox()
    const stop = bo.on("toasted", (count) => {
      expectTypeOf(count).toEqualTypeOf<number>()
      got.add([count, bo.getSnapshot().view.toasts])
    })
    bo.on("whisper", got.add)
    await ada.send("spill")
    await ada.send("whisper", { to: 1, text: "psst" })
    await ada.send("toast")
    expect([await got.next(), await got.next()]).toEqual(["psst", [1, 1]])
    for (const reader of [stream, third]) {
      const event = await reader.until(({ type }) => type === "event")
      const { version } = reader.all.at(reader.all.indexOf(event) - 1)
      expect(event).toEqual({ type: "event", version, name: "toasted", data: 1 })
    }
    expect(JSON.stringify([heard, third.all])).not.toContain("psst")

    stop()
    await bo.send("toast")
    expect(got.all).toHaveLength(2)
  })

  it("gives a checked signal to all but its sender, and makes no version", async () => {
    const { client, ada, bo, stream, get } = await start()
    const { version } = bo.getSnapshot()
    const [atAda, atBo] = [mailbox(), mailbox()]
    ada.onSignal("wave", (data, seat) => atAda.add([data.x, seat]))
    bo.onSignal("wave", (data, seat) => atBo.add([data.x, seat]))
    // @ts-expect-error x is a number
    expect(await ada.signal("wave", { x: "far" })).toMatchObject({ code: "InvalidInput" })
    expect(await ada.signal("wave", { x: NaN })).toMatchObject({ code: "InvalidInput" })
    expect(await ada.signal("shout", "a".repeat(2000))).toMatchObject({ code: "InvalidInput" })
    // @ts-expect-error there is no such signal
    expect(await ada.signal("dance", 1)).toMatchObject({ code: "UnknownCommand" })
    expect(await (await client.watch(ada.id)).signal("wave", { x: 0 })).toMatchObject({
      code: "SeatRequired"
    })

    expect(await ada.signal("wave", { x: 1 })).toEqual({ ok: true })
    await bo.signal("wave", { x: 2 })
    expect([await atBo.next(), await atAda.next()]).toEqual([
      [1, 0],
      [2, 1]
    ])
    const { signals } = await stream.until(({ type }) => type === "signals")
    expect(signals[0]).toEqual({ seat: 0, name: "wave", data: { x: 1 } })
    expect((await get(`/rooms/party/${ada.id}`)).body.version).toBe(version)
    ada.close()
    expect(await ada.signal("wave", { x: 3 })).toMatchObject({ code: "Closed" })
  })

  it("does not disturb a released client", async () => {
    const { ada, stream, httpPort } = await start()
    const old = await createReleasedClient({ machine: "party", url: urlOf({ httpPort }) }).watch(
      ada.id
    )
    onTestFinished(old.close)
    const statuses = new Set()
    old.subscribe(({ status }) => statuses.add(status))
    await Promise.all([ada.send("toast"), ada.signal("wave", { x: 1 })])
    await stream.until(({ type }) => type === "signals")
    await ada.send("toast")
    await until(old, ({ view }) => view.toasts === 2)
    expect([...statuses]).toEqual(["connected"])
  })
})

const startPair = async (settings = {}) => {
  const harness = await startHarness({ machines: [party], ...settings })
  const client = clientOf(party, urlOf({ httpPort: harness.port }))
  const ada = await client.join(undefined, as("Ada"))
  return { ...harness, ada, bo: await client.join(ada.id, as("Bo")) }
}

it.each([
  [1000, 5],
  [0, 0]
])(
  "with a rate limit of %i refuses %i signals too many, and goes on",
  async (rateLimit, refused) => {
    const { ada, bo, advance } = await startPair({ rateLimit })
    const statuses = new Set()
    ada.subscribe(({ status }) => statuses.add(status))
    const waves = upTo(limits.signalsPerSecond + 5).map((x) => ada.signal("wave", { x }))
    expect(await ada.send("toast")).toMatchObject({ ok: true })
    const codes = (await Promise.all(waves)).flatMap((answer) => (answer.ok ? [] : answer.code))
    expect(codes).toEqual(Array(refused).fill("RateLimited"))
    expect(await bo.signal("wave", { x: 0 })).toEqual({ ok: true })
    await advance("1 second")
    expect(await ada.signal("wave", { x: 0 })).toEqual({ ok: true })
    expect([...statuses]).toEqual(["connected"])
  }
)

it("passes a signal on while its sender's command waits for the disk", async () => {
  const { ada, bo, disk, nextHeld } = await startPair()
  const got = mailbox()
  bo.onSignal("wave", got.add)
  bo.on("toasted", got.add)
  disk.set("hold")
  const toast = ada.send("toast")
  const finish = await nextHeld()
  await ada.signal("wave", { x: 1 })
  expect(await got.next()).toEqual({ x: 1 })
  await finish("save")
  await toast
  expect(await got.next()).toBe(1)
})
