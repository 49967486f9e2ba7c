import { describe, expect, it } from "vitest"
import { cookieFrom, startHttp } from "../../support/http.ts"
import { enterRoom, openWebSocket } from "../../support/websocket.ts"
import { startHarness } from "./harness.ts"
import { board } from "./machines.ts"

const token = "the operator's secret"
const machines = [board, "counter", "users", "tasks"] as const
const WATCH_COUNTER = { type: "watch", machine: "counter", room: "default" }

/** Every way to what is the operator's. */
const guarded = [
  "GET /count",
  "HEAD /count",
  "POST /increment",
  "POST /decrement",
  "POST /reset",
  "POST /swap",
  "POST /compare-and-set",
  "POST /echo",
  "GET /users",
  "POST /users",
  "GET /users/1",
  "GET /tasks",
  "POST /tasks",
  "GET /tasks/a",
  "PATCH /tasks/a",
  "DELETE /tasks/a",
  "GET /metrics",
  "GET /rooms/counter",
  "POST /rooms/counter",
  "POST /join/counter",
  "GET /rooms/counter/default",
  "GET /rooms/counter/default/events",
  "POST /rooms/counter/default/commands/increment",
  "POST /rooms/board/a/commands/wipe",
  "GET /operator/machines",
  "GET /operator/failures",
  "GET /operator/rooms/board",
  "GET /operator/rooms/board/a",
  "GET /operator/rooms/board/a/history",
  "POST /operator/rooms/board/a/commands/move?seat=0"
]

const expectAllRefused = async (send, status: number, sending = {}) => {
  const answers = {}
  for (const line of guarded) {
    answers[line] = (await send(...line.split(" "), undefined, sending)).status
  }
  expect(answers).toEqual(Object.fromEntries(guarded.map((line) => [line, status])))
}

describe("with --token", () => {
  it("refuses what is the operator's to no token, a wrong one and a seat's", async () => {
    const { send, post, get } = await startHttp({ machines, token })
    await post("/rooms/board", { id: "a" })
    const seat = (await post("/rooms/board/a/join")).body
    for (const given of [undefined, `${token}!`, seat.token]) {
      await expectAllRefused(send, 401, { token: given })
    }
    expect((await get("/count")).headers["www-authenticate"]).toBe("Bearer")
    expect((await get("/count", { token })).body).toEqual({ count: 0 })
    expect((await post("/rooms/board/a/commands/wipe", undefined, { token })).status).toBe(200)
  })

  it("refuses it over a WebSocket too", async () => {
    const { httpPort } = await startHttp({ machines, token })
    const client = await openWebSocket(httpPort)
    expect((await client.ask(WATCH_COUNTER)).code).toBe("OperatorOnly")
    expect((await client.ask({ ...WATCH_COUNTER, operator: "wrong" })).code).toBe("OperatorOnly")
    await client.ask({ type: "join", machine: "board" })
    expect((await client.command("wipe")).code).toBe("OperatorOnly")
    const operator = await enterRoom(httpPort, { ...WATCH_COUNTER, operator: token })
    expect((await operator.command("increment")).reply).toEqual({ count: 1 })
  })

  it.each(["pässword", "密码 with spaces"])(
    "takes the token %s as clients send it",
    async (secret) => {
      const { get } = await startHttp({ machines, token: secret })
      const asCurlSends = Buffer.from(secret).toString("latin1")
      const headers = { authorization: `bearer  ${asCurlSends}` }
      expect((await get("/count", { headers })).status).toBe(200)
    }
  )

  it("signs the operator in for 12 hours, with a cookie that does not hold the token", async () => {
    const { post, get, send, advance } = await startHarness({ token })
    expect((await post("/operator/session", { token: "wrong" })).status).toBe(401)
    const signedIn = await post("/operator/session", { token })
    expect(signedIn.headers["set-cookie"][0]).toMatch(/^\w+=[\w.-]+;.*HttpOnly.*SameSite=Strict/)
    const headers = cookieFrom(signedIn)
    expect((await get("/count", { headers })).status).toBe(200)

    const extended = { cookie: headers.cookie.replace("=", "=9") }
    expect((await get("/count", { headers: extended })).status).toBe(401)
    const other = await startHarness({ token: "another" })
    expect((await other.get("/count", { headers })).status).toBe(401)
    expect((await send("DELETE", "/operator/session")).headers["set-cookie"][0]).toMatch(
      "Max-Age=0"
    )
    await advance("12 hours")
    expect((await get("/count", { headers })).status).toBe(401)
  })
})

describe("with no --token", () => {
  it("closes what is the operator's on a host that is not loopback, and says why", async () => {
    const { get, post } = await startHarness({ accessAs: "0.0.0.0" })
    const { status, body } = await get("/count")
    expect([status, body.code]).toEqual([403, "OperatorOnly"])
    expect(body.detail).toMatch(/listens on 0.0.0.0 with no --token/)
    expect((await post("/join/board")).status).toBe(200)
  })

  it("closes it to a request that came through a proxy, trusted or not", async () => {
    for (const trustedProxies of [[], ["127.0.0.1"]]) {
      const { send, get, post, httpPort } = await startHttp({ machines, trustedProxies })
      const headers = { "x-forwarded-for": "127.0.0.1" }
      await expectAllRefused(send, 403, { headers })
      for (const name of ["forwarded", "x-real-ip", "via", "x-forwarded-proto"]) {
        expect((await get("/count", { headers: { [name]: "x" } })).body.detail).toMatch("proxy")
      }
      const client = await openWebSocket(httpPort, { headers })
      expect((await client.ask(WATCH_COUNTER)).code).toBe("OperatorOnly")
      expect((await post("/join/board", undefined, { headers })).status).toBe(200)
    }
  })
})

it("lets a seat's token act for that seat alone", async () => {
  const { post, get } = await startHttp({ machines })
  const [ann] = await Promise.all(
    ["a", "b"].map(async (id) => {
      await post("/rooms/board", { id })
      await post(`/rooms/board/${id}/join`)
      return (await post(`/rooms/board/${id}/join`)).body
    })
  )
  const attempts = [
    await post("/rooms/board/b/commands/move", undefined, ann),
    await get("/rooms/board/b", ann),
    await get("/rooms/board/b/events", { token: ann.token.replace(".a.", ".b.") }),
    await get("/rooms/board/a", { token: ann.token.replace(".1.", ".0.") }),
    await get("/rooms/board/a", { token: "nonsense" })
  ]
  for (const { status, body } of attempts)
    expect([status, body.code]).toEqual([401, "InvalidToken"])
  expect((await post("/rooms/board/a/commands/wipe", undefined, ann)).status).toBe(403)
})

describe("web pages", () => {
  const app = "https://app.example"

  it("get 403 from a foreign origin, on every route and the WebSocket", async () => {
    const { send, get, httpPort } = await startHttp({ machines, corsOrigins: [app] })
    await expectAllRefused(send, 403, { headers: { origin: "https://other.example" } })
    for (const origin of [
      "null",
      "http://127.0.0.1:1",
      `${app}.other.example`,
      "http://app.example"
    ]) {
      for (const method of ["POST", "OPTIONS"]) {
        const { body, headers } = await send(method, "/join/board", undefined, {
          headers: { origin }
        })
        expect(body.code).toBe("ForbiddenOrigin")
        expect(headers["access-control-allow-origin"]).toBeUndefined()
      }
      await expect(openWebSocket(httpPort, { origin })).rejects.toThrow("403")
    }
    expect((await get("/count")).body).toEqual({ count: 0 })
  })

  it("get 403 under a foreign name that points at loopback", async () => {
    const { send, get, httpPort } = await startHttp({ machines })
    const host = `127.0.0.1.other.example:${httpPort}`
    const headers = { host, origin: `http://${host}` }
    await expectAllRefused(send, 403, { headers })
    expect((await get("/machines", { headers: { host } })).body.code).toBe("ForbiddenHost")
    await expect(openWebSocket(httpPort, { headers })).rejects.toThrow("403")
  })

  it("are served from the server's own origin, under any local name", async () => {
    const { get, httpPort } = await startHttp({ machines })
    for (const name of ["127.0.0.1", "localhost", "[::1]", "game.localhost"]) {
      const headers = { host: `${name}:${httpPort}`, origin: `http://${name}:${httpPort}` }
      expect((await get("/count", { headers })).status).toBe(200)
      await openWebSocket(httpPort, { headers })
    }
  })

  it("get CORS headers from an allowed origin, on errors too", async () => {
    const { send, get } = await startHttp({ machines, corsOrigins: [app] })
    const asked = { origin: app, "access-control-request-headers": "authorization" }
    expect(await send("OPTIONS", "/tasks/a", undefined, { headers: asked })).toMatchObject({
      status: 204,
      headers: {
        "access-control-allow-origin": app,
        "access-control-allow-headers": "authorization"
      }
    })
    const { status, headers } = await get("/tasks/a", { headers: { origin: app } })
    expect([status, headers["access-control-allow-origin"]]).toEqual([404, app])
    expect(headers["access-control-expose-headers"]).toMatch("ETag,Link")
  })
})

describe("forwarded headers", () => {
  const headers = {
    "x-forwarded-for": "203.0.113.7",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "game.example",
    origin: "https://game.example"
  }

  it("give the client's address, scheme and host if the proxy is trusted", async () => {
    const addresses = []
    const authenticate = ({ address }) => `user ${addresses.push(address)}`
    const { post, httpPort } = await startHttp({
      machines,
      authenticate,
      trustedProxies: ["127.0.0.1"]
    })
    const joined = await post("/join/board", { cookie: true }, { headers })
    expect(joined.headers["set-cookie"][0]).toMatch("Secure")
    const chained = { host: "game.example", "x-forwarded-for": "198.51.100.1, 203.0.113.7" }
    await enterRoom(httpPort, { type: "join", machine: "board" }, { headers: chained })
    expect(addresses).toEqual(["203.0.113.7", "203.0.113.7"])
    const plain = { ...headers, origin: "http://game.example" }
    expect((await post("/join/board", undefined, { headers: plain })).status).toBe(403)
  })

  it("count for nothing otherwise, so they cannot get around the rate limit", async () => {
    const { post } = await startHarness({ rateLimit: 1 })
    expect((await post("/join/board", undefined, { headers })).status).toBe(403)
    const joinFrom = (address) =>
      post("/join/board", undefined, { headers: { "x-forwarded-for": address } })
    expect((await joinFrom("203.0.113.1")).status).toBe(200)
    expect(await joinFrom("203.0.113.2")).toMatchObject({
      status: 429,
      body: { code: "RateLimited" }
    })
  })
})

it("asks the authenticate hook before it gives a seat or makes a room", async () => {
  const visitors = []
  const authenticate = (visitor) => {
    visitors.push(visitor)
    return visitor.credential === "ann's pass" ? "ann" : undefined
  }
  const { post, get, httpPort } = await startHttp({ machines, authenticate })
  for (const path of ["/join/board", "/rooms/board"]) {
    expect(await post(path)).toMatchObject({ status: 401, body: { code: "Unauthenticated" } })
  }
  const client = await openWebSocket(httpPort, { headers: { cookie: "session=1" } })
  expect((await client.ask({ type: "join", machine: "board" })).code).toBe("Unauthenticated")
  expect(visitors.at(-1)).toMatchObject({
    transport: "websocket",
    machine: "board",
    address: "127.0.0.1",
    headers: { cookie: "session=1" }
  })

  const { id } = (await post("/join/board", undefined, { token: "ann's pass" })).body
  const again = await client.ask({ type: "join", machine: "board", room: id, auth: "ann's pass" })
  expect(again.seat).toBe(0)
  expect((await get(`/operator/rooms/board/${id}`)).body.seats).toMatchObject([{ user: "ann" }])
})
