import { describe, expect, it } from "vitest"
import { inRanges, isRange } from "../../src/services/address.ts"
import { startHttp } from "../support/http.ts"
import { openWebSocket } from "../support/websocket.ts"
import { startHarness } from "../transports/http/harness.ts"

describe("trusted proxies", () => {
  it.each([
    ["10.0.0.0/8", ["10.255.0.1", "::ffff:10.0.0.1", "::ffff:a00:1"], ["11.0.0.1", "::1", ""]],
    ["10.1.2.3/16", ["10.1.0.0"], ["10.2.0.0"]],
    ["10.0.0.1", ["10.0.0.1", "::ffff:10.0.0.1"], ["10.0.0.2"]],
    ["0.0.0.0/0", ["192.0.2.1"], ["2001:db8::1"]],
    ["fd00::/8", ["fd12::1", "FD00::"], ["fe80::1", "10.0.0.1"]],
    ["fe80::1%eth0", ["fe80::1"], ["fe80::2"]],
    ["::ffff:10.0.0.0/104", ["10.9.9.9", "::ffff:10.0.0.1"], ["11.0.0.1"]]
  ])("may be %s", (range, inside, outside) => {
    expect(isRange(range)).toBe(true)
    expect([...inside, ...outside].filter(inRanges([range]))).toEqual(inside)
  })

  it.each(["10.0.0.0/33", "::/129", "10.0.0.0/", "10.0.0.0/-1", "10.0.0/8", "::/8/8", "proxy"])(
    "may not be %s",
    (range) => expect(startHttp({ trustedProxies: [range] })).rejects.toThrow("10.0.0.0/8")
  )

  it("are skipped from the right, to the first address outside the ranges", async () => {
    const seen: string[] = []
    const { post } = await startHttp({
      trustedProxies: ["127.0.0.0/8", "fd00::/8"],
      authenticate: ({ address }) => `${seen.push(address)}`
    })
    const headers = { "x-forwarded-for": "192.0.2.66, 192.0.2.1, fd00::7" }
    await post("/join/guess", {}, { headers })
    expect(seen).toEqual(["192.0.2.1"])
  })
})

describe("a retryable refusal of an event stream", () => {
  const accept = { accept: "text/event-stream" }
  const browser = { headers: { ...accept, "cache-control": "no-cache" } }

  it("is a last frame for an EventSource, and a status for any other client", async () => {
    const { get } = await startHarness({ rateLimit: 1 })
    const path = "/rooms/board/absent/events"
    expect((await get(path, browser)).status).toBe(404)

    const refused = await get(path, browser)
    expect([refused.status, refused.headers["cache-control"]]).toEqual([200, "no-store"])
    expect(refused.text).toMatch(/^data: {"type":"end","code":"RateLimited",.*}\n\n$/)
    for (const other of [{}, { headers: accept }, { ...browser, token: "any" }]) {
      expect((await get(path, other)).status).toBe(429)
    }
  })

  it("is a lost connection for an EventSource that is one too many", async () => {
    const { get, httpPort } = await startHttp({ maxConnections: 1 })
    await openWebSocket(httpPort)
    await expect(get("/rooms/guess/A/events", browser)).rejects.toThrow("socket hang up")
    expect((await get("/rooms/guess/A/events", { headers: accept })).status).toBe(503)
  })
})
