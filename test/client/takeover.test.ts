/** A client that comes back by itself never takes a seat from one that resumed it since. */
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { tally } from "../support/machines.ts"
import { freePort, scratchFolder } from "../support/process.ts"
import { startProxy } from "../support/proxy.ts"
import { startServer } from "../support/server.ts"
import { enterRoom, openWebSocket } from "../support/websocket.ts"
import { clientOf, until, urlOf } from "./rooms.ts"

const TAKEN_OVER = { code: "SeatTakenOver" }

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  const start = async (options = {}) => {
    const server = await startServer({ machines: [tally], engine, ...options })
    const proxy = await startProxy(server.httpPort)
    const [near, far] = [clientOf(tally, urlOf(server)), clientOf(tally, proxy.url)]
    return { server, proxy, near, far }
  }

  it("leaves the seat with the newer device, across a restart too", async () => {
    const options = { store: join(scratchFolder(), "rooms.db"), httpPort: await freePort() }
    const { server, proxy, near, far } = await start(options)
    const phone = await far.join()
    proxy.decide(() => "lose")
    const laptop = await near.resume(phone.token)
    proxy.decide(() => "cut")
    await server.stop()
    await start(options)
    proxy.decide(() => "pass")
    expect((await until(phone, ({ status }) => status === "closed")).error).toMatchObject(
      TAKEN_OVER
    )
    expect(await laptop.send("add", { by: 1 })).toMatchObject({ reply: 1 })
  })

  it("leaves the seat with a client that names no holder", async () => {
    const { server, proxy, far } = await start()
    const phone = await far.join()
    proxy.decide(() => "lose")
    const other = await enterRoom(server.httpPort, { type: "resume", token: phone.token })
    proxy.cutAll()
    proxy.decide(() => "pass")
    expect((await until(phone, ({ status }) => status === "closed")).error).toMatchObject(
      TAKEN_OVER
    )
    expect(await other.command("add", { by: 1 })).toMatchObject({ reply: 1 })
  })

  it("gets in when its resume never arrived, and when the answer to a return is lost", async () => {
    const { proxy, near, far } = await start()
    const { token } = await near.join()
    let chunks = 0
    proxy.decide((direction) => (direction === "toServer" && ++chunks === 2 ? "cut" : "pass"))
    const room = await far.resume(token)
    const cut = proxy.cutAnswer('"joined"')
    proxy.cutAll()
    await cut
    expect(await room.send("add", { by: 1 })).toMatchObject({ reply: 1 })
  })

  it("refuses a repeated join or resume whose first attempt has been overtaken", async () => {
    const { server, near } = await start()
    const { httpPort } = server
    const joining = { type: "join", machine: "tally", key: "k".repeat(16), holder: "a" }
    const { token } = await enterRoom(httpPort, joining)
    const resuming = { type: "resume", token, holder: "b" }
    await enterRoom(httpPort, resuming)
    const newest = await near.resume(token)
    for (const frame of [joining, resuming]) {
      expect(await (await openWebSocket(httpPort)).ask(frame)).toMatchObject(TAKEN_OVER)
    }
    const overHttp = { method: "POST", body: JSON.stringify(joining) }
    const response = await fetch(`${urlOf(server)}/join/tally`, overHttp)
    expect(await response.json()).toMatchObject(TAKEN_OVER)
    expect(await newest.send("add", { by: 1 })).toMatchObject({ reply: 1 })
  })

  it("keeps the seat when an earlier attempt, or a copy of this one, arrives late", async () => {
    const { httpPort } = (await start()).server
    const joining = { type: "join", machine: "tally", key: "k".repeat(16), holder: "a", attempt: 1 }
    const { token } = await enterRoom(httpPort, joining)
    const resuming = { type: "resume", token, holder: "a", reconnect: true }
    const live = await enterRoom(httpPort, { ...resuming, attempt: 3 })
    for (const frame of [joining, { ...resuming, attempt: 2 }]) {
      expect(await (await openWebSocket(httpPort)).ask(frame)).toMatchObject(TAKEN_OVER)
    }
    await enterRoom(httpPort, { ...resuming, attempt: 3 })
    expect(await live.command("add", { by: 1 })).toMatchObject({ reply: 1 })
    const other = await enterRoom(httpPort, { type: "resume", token, holder: "b", attempt: 1 })
    expect(await other.command("add", { by: 1 })).toMatchObject({ reply: 2 })
  })

  it("lets a client return to a seat that records no holder", async () => {
    const { httpPort } = (await start()).server
    const { token, seat } = await enterRoom(httpPort, { type: "join", machine: "tally" })
    const returning = { type: "resume", token, holder: "a", reconnect: true }
    expect((await enterRoom(httpPort, returning)).seat).toBe(seat)
  })
})
