import { once } from "node:events"
import { get } from "node:http"
import { join } from "node:path"
import type { Page } from "playwright-core"
import { describe, expect, it, onTestFinished } from "vitest"
import { WebSocket } from "ws"
import { Machine, Schema } from "../../src/index.ts"
import { press, useBrowser } from "../support/browser.ts"
import { httpClient, startHttp } from "../support/http.ts"
import { freePort, scratchFolder } from "../support/process.ts"
import { openWebSocket } from "../support/websocket.ts"
import { type ProxyKind, startRealProxy } from "./proxies.ts"

const open = useBrowser()

const behindProxy = { token: "secret", trustedProxies: ["127.0.0.1/32"] }

const members = Machine.define({
  name: "members",
  seats: 1,
  spectators: "signed-in",
  state: Schema.Int,
  init: () => 0,
  commands: () => ({}),
  view: (state) => state
})

const sites: Array<[ProxyKind, string]> = [
  ["nginx", ""],
  ["nginx", "/game"],
  ["caddyfile", ""],
  ["caddyfile", "/game"]
]

describe.each(sites)("the manual's %s configuration at '%s/'", (kind, prefix) => {
  it("carries the page, its WebSocket, links, cookies and the client's address", async () => {
    const visitors: string[] = []
    const authenticate = ({ transport, address }) => `${visitors.push(`${transport} ${address}`)}`
    const server = await startHttp({ ...behindProxy, authenticate })
    const port = await startRealProxy(kind, server.httpPort, prefix)

    const page = await open(`http://127.0.0.1:${port}${prefix}`)
    await press(page, "Quick match")
    await page.getByLabel("Your guess").fill("50")
    await page.keyboard.press("Enter")
    const id = await page.locator("#room-code").innerText()
    await expect
      .poll(async () => (await server.get(`/rooms/guess/${id}`)).text, { timeout: 30_000 })
      .toMatch(/"guesses":1\b/)
    expect(await page.context().cookies()).toMatchObject([{ path: prefix || "/" }])
    const created = await httpClient(port).post(`${prefix}/rooms/guess`, { id: "A" })
    expect(created.headers.location).toBe(`${prefix}/rooms/guess/A`)

    visitors.length = 0
    const elsewhere = { localAddress: "127.0.0.2", headers: { "x-forwarded-for": "192.0.2.1" } }
    const url = `127.0.0.1:${port}${prefix}`
    const [joined] = await once(
      get(`http://${url}/join/guess`, { ...elsewhere, method: "POST", agent: false }),
      "response"
    )
    expect(joined.resume().statusCode).toBe(200)
    const socket = new WebSocket(`ws://${url}/ws`, elsewhere)
    onTestFinished(() => socket.terminate())
    await once(socket, "open")
    socket.send(JSON.stringify({ type: "join", id: 1, machine: "guess" }))
    await once(socket, "message")
    expect(visitors).toEqual(["http 127.0.0.2", "websocket 127.0.0.2"])
  })
})

it("names the fix when nginx drops the port from Host", async () => {
  const { httpPort } = await startHttp(behindProxy)
  const usual = (site: string) => site.replace("$http_host", "$host")
  const port = await startRealProxy("nginx", httpPort, "", usual)
  const headers = { origin: `http://127.0.0.1:${port}` }
  expect((await httpClient(port).post("/join/guess", {}, { headers })).body).toMatchObject({
    code: "ForbiddenOrigin",
    detail: expect.stringContaining("proxy_set_header Host $http_host")
  })
})

describe("a browser's EventSource", () => {
  /** Opens one in the page. Gives what waits until it has told of a frame or an error. */
  const listen = async (page: Page, url: string) => {
    const heard: string[] = []
    await page.exposeFunction("hear", (text: string) => heard.push(text))
    await page.evaluate((url) => {
      const source = new EventSource(url)
      source.onmessage = ({ data }) => window["hear"](data)
      source.onerror = () => window["hear"](source.readyState === 2 ? "gave up" : "retries")
    }, url)
    return (text: string, times = 1) =>
      expect
        .poll(() => heard.join().split(text).length - 1, { timeout: 60_000 })
        .toBeGreaterThanOrEqual(times)
  }

  it("comes back after a restart, directly and through each proxy", async () => {
    const httpPort = await freePort()
    const options = { ...behindProxy, httpPort, store: join(scratchFolder(), "rooms.db") }
    const before = await startHttp(options)
    await before.post("/rooms/guess", { id: "A" })
    const bases = [`http://127.0.0.1:${httpPort}`]
    for (const [kind, prefix] of sites) {
      bases.push(`http://127.0.0.1:${await startRealProxy(kind, httpPort, prefix)}${prefix}`)
    }
    const streams = await Promise.all(
      bases.map(async (base) => listen(await open(`${base}/health`), "rooms/guess/A/events"))
    )
    const allHear = (text: string, times?: number) =>
      Promise.all(streams.map((hears) => hears(text, times)))
    await allHear('"type":"view"')

    await before.stop()
    // The first is the end of the stream, and the second is a try while the server is down.
    await allHear("retries", 2)
    for (const base of bases.slice(1)) expect((await fetch(`${base}/health`)).status).toBe(502)
    const after = await startHttp(options)
    await allHear('"type":"view"', 2)
    await after.post("/rooms/guess/A/join")
    await allHear('"version":1')
  })

  it("comes back after a retryable refusal from another origin, but not after a final one", async () => {
    const page = await open(`http://127.0.0.1:${(await startHttp()).httpPort}/health`)
    let isDown = true
    const authenticate = () => (isDown ? Promise.reject(new Error("Down")) : "ann")
    const corsOrigins = [new URL(page.url()).origin]
    const server = await startHttp({ machines: [members], authenticate, corsOrigins })
    const room = `http://127.0.0.1:${server.httpPort}/rooms/members/A/events`
    const hears = await listen(page, room)
    await hears('"code":"Unavailable"')
    await hears("retries")
    isDown = false
    await hears("gave up")
  })

  it("comes back after it was a connection too many", async () => {
    const page = await open(`http://127.0.0.1:${(await startHttp()).httpPort}/health`)
    const server = await startHttp({ maxConnections: 1, corsOrigins: [new URL(page.url()).origin] })
    const only = await openWebSocket(server.httpPort)
    const { room } = await only.ask({ type: "join", machine: "guess" })
    await only.command("guess", { number: 0 })
    const hears = await listen(
      page,
      `http://127.0.0.1:${server.httpPort}/rooms/guess/${room}/events`
    )
    await hears("retries")
    only.socket.close()
    await hears('"type":"view"')
  })
})
