import { describe, expect, it } from "vitest"
import type { ServerOptions } from "../../../src/embed/server.ts"
import { clientOf, until, urlOf } from "../../client/rooms.ts"
import { httpClient } from "../../support/http.ts"
import { as, party, partyOf, scores } from "../../support/party.ts"
import { startServer } from "../../support/server.ts"
import { openTerminal } from "../../support/terminal.ts"
import { openWebSocket } from "../../support/websocket.ts"
import { startHarness } from "../http/harness.ts"

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  const start = async (spectators: boolean | "signed-in", options: ServerOptions = {}) => {
    const machine = partyOf({ spectators })
    const server = await startServer({ machines: [machine], engine, token: "secret", ...options })
    const http = httpClient(server.httpPort)
    const { id, token } = (await http.post("/join/party", as("Ada"), { token: "good" })).body
    const path = `/rooms/party/${id}`
    const watch = (options) =>
      clientOf(machine, urlOf(server), options)
        .watch(id)
        .then(
          () => "shown",
          ({ code }) => code
        )
    const overHttp = async (token?: string) => {
      const { status, body } = await http.get(path, { token })
      const stream = await http.events(`${path}/events`, { token })
      expect(stream.response.statusCode).toBe(status)
      return status === 200 ? "shown" : `${status} ${body.code}`
    }
    const inTerminal = async () => {
      const terminal = await openTerminal(server.port)
      terminal.type(`/watch ${id}\n/quit`)
      return (await terminal.rest()).join("\n")
    }
    return { ...http, token, watch, overHttp, inTerminal }
  }

  it("shows a room with spectators: false to its seats and the operator alone", async () => {
    const { token, watch, overHttp, inTerminal } = await start(false)
    expect(await overHttp()).toBe("403 NoSpectators")
    expect(await overHttp("good")).toBe("403 NoSpectators")
    expect(await watch({})).toBe("NoSpectators")
    expect(await inTerminal()).toMatch(/only to its players\.\nGoodbye/)
    expect([
      await overHttp(token),
      await overHttp("secret"),
      await watch({ operator: "secret" })
    ]).toEqual(["shown", "shown", "shown"])
  })

  it("asks the hook about a signed-in spectator, and never shows it a token", async () => {
    const seen = new Set()
    const { token, watch, overHttp, inTerminal } = await start("signed-in", {
      authenticate: ({ credential }) => (
        seen.add(credential),
        credential === "good" ? "user" : null
      )
    })
    expect([await overHttp("good"), await watch({ auth: "good" })]).toEqual(["shown", "shown"])
    expect([await overHttp(token), await overHttp("secret")]).toEqual(["shown", "shown"])
    expect([await overHttp(), await overHttp("bad")]).toEqual([
      "403 NoSpectators",
      "403 NoSpectators"
    ])
    expect([await watch({}), await watch({ auth: "bad" })]).toEqual([
      "NoSpectators",
      "NoSpectators"
    ])
    expect(await overHttp(token.replace(/\.\w+\./, ".other."))).toBe("401 InvalidToken")
    expect(await inTerminal()).toMatch(/signed in\.\nGoodbye/)
    expect(seen).toEqual(new Set(["good", "bad", undefined]))
  })

  it("refuses signed-in spectators where there is no hook", async () => {
    const { watch, overHttp } = await start("signed-in")
    expect([await overHttp("good"), await watch({ auth: "good" })]).toEqual([
      "403 NoSpectators",
      "NoSpectators"
    ])
  })

  it("lets all read a room with no seats, and only the operator make or change it", async () => {
    const server = await startServer({ machines: [scores], engine, token: "secret" })
    const { get, post } = httpClient(server.httpPort)
    const operator = { token: "secret" }
    const watcher = await clientOf(scores, urlOf(server)).watch("all")
    expect(watcher.getSnapshot().view).toEqual({ wins: 0 })
    const terminal = await openTerminal(server.port)
    expect(await terminal.line()).toMatch(/no machine with seats.*watch/)
    expect(await terminal.ask("/new")).toMatch(/^Only the operator/)
    expect(await terminal.ask("/watch all")).toBe("Watching room all.")
    expect((await post("/rooms/scores", {})).body.code).toBe("OperatorOnly")
    expect((await post("/rooms/scores/all/commands/win")).body.code).toBe("OperatorOnly")
    expect((await post("/join/scores")).body.detail).toBe('"scores" has no seats.')
    expect((await get("/operator/rooms/scores", operator)).body).toEqual([])

    await post("/rooms/scores/all/commands/win", undefined, operator)
    await until(watcher, ({ view }) => view.wins === 1)
    expect([await terminal.line(), await terminal.line()]).toEqual(['{"wins":0}', '{"wins":1}'])
    const other = await clientOf(scores, urlOf(server), { operator: "secret" }).watch("other")
    await other.send("win")
    expect((await get("/rooms/scores/other")).body.view).toEqual({ wins: 1 })
    expect((await post("/rooms/scores", { id: "third" }, operator)).status).toBe(201)
  })
})

describe("an address with no seat", () => {
  const start = async (rateLimit: number) => {
    const harness = await startHarness({ machines: [party], rateLimit, token: "secret" })
    const seat = (await harness.post("/join/party", as("Ada"))).body
    const madeUp = (id: string) => `party.${id}.0.${"x".repeat(22)}`
    const { get, post } = harness
    const ways = (id: string) => {
      const [path, token] = [`/rooms/party/${id}`, madeUp(id)]
      return [
        () => get(path),
        () => get(path, { token }),
        () => get(`${path}/events`, { token }),
        () => get("/seat/party", { headers: { cookie: `roomkeeper_seat_party=${token}` } }),
        () => post(`${path}/commands/toast`),
        () => post(`${path}/commands/toast`, undefined, { token }),
        () => post(`${path}/commands/unknown`, undefined, { token }),
        () => post(`${path}/commands/eject`, "not a seat", { token }),
        () => post(`${path}/commands/toast`, undefined, { token, raw: "{" }),
        () =>
          post(`${path}/commands/toast`, undefined, {
            token,
            headers: { "idempotency-key": "k".repeat(300) }
          })
      ]
    }
    return { ...harness, seat, ways }
  }

  it("learns nothing past its limit, of a room that exists or not, and holds no seat up", async () => {
    const { seat, ways, get, post, events, advance, port } = await start(3)
    for (const ask of [seat.id, seat.id.toLowerCase(), "NONE"].flatMap(ways)) {
      await advance("1 second")
      for (let used = 0; used < 3; used++) expect((await ask()).status).not.toBe(429)
      expect((await ask()).body.code).toBe("RateLimited")
    }
    const path = `/rooms/party/${seat.id}`
    expect((await events(`${path}/events`)).response.statusCode).toBe(429)
    expect((await get(path, seat)).status).toBe(200)
    expect((await post(`${path}/commands/toast`, undefined, seat)).status).toBe(200)

    // A socket waits for the next second. The later frame of another has been through by then.
    const [scanner, other] = [await openWebSocket(port), await openWebSocket(port)]
    const answer = scanner.ask({ type: "watch", machine: "party", room: "NONE" })
    await other.ask({ type: "resume", token: seat.token })
    expect(scanner.all).toEqual([])
    await advance("1 second")
    expect((await answer).code).toBe("RoomNotFound")
  })

  it("has no limit with a rate limit of 0", async () => {
    const { ways } = await start(0)
    for (const ask of ways("NONE")) expect((await ask()).status).not.toBe(429)
  })
})
