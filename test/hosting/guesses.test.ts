import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { describe, expect, it } from "vitest"
import { makeGuesses } from "../../src/services/guesses.ts"
import { makeSignIn } from "../../src/transports/web/cookies.ts"
import { httpClient } from "../support/http.ts"
import { connectRedis } from "../support/redis.ts"
import { startServer } from "../support/server.ts"
import { enterRoom, openWebSocket } from "../support/websocket.ts"

const SECRET = "the-secret"

const start = async (token = SECRET) => {
  const routes = {
    "GET /who": (_, { operator }) => Response.json(operator),
    "GET /open": () => Response.json("open")
  }
  const server = await startServer({ token, trustedProxies: ["127.0.0.1"], routes })
  const http = httpClient(server.httpPort)
  await http.post("/rooms/guess", { id: "A" })
  const outcome = ({ status, body }) => `${status} ${body?.code ?? body === true}`
  const cookieOf = (token: string) => ({
    cookie: `roomkeeper_operator=${makeSignIn(token, Date.now())}`
  })
  const watch = async (frame: object, headers = {}) => {
    const client = await openWebSocket(server.httpPort, { headers })
    const answer = await client.ask({
      type: "watch",
      machine: "counter",
      room: "default",
      ...frame
    })
    return answer.code ?? answer.type
  }
  const redis = async (...words: string[]) => {
    const reply = await (await connectRedis(server.redisPort)).call(...words)
    return Object(reply).error?.replace(/\d+/, "N") ?? "in"
  }
  const doors: Record<string, (token: string) => Promise<string>> = {
    bearer: (token) => http.get("/count", { token }).then(outcome),
    "bearer at a public room": (token) => http.get("/rooms/guess/A", { token }).then(outcome),
    "bearer at the program's route": (token) => http.get("/who", { token }).then(outcome),
    "sign-in": (token) => http.post("/operator/session", { token }).then(outcome),
    cookie: (token) => http.get("/count", { headers: cookieOf(token) }).then(outcome),
    "WebSocket frame": (operator) => watch({ operator }),
    "WebSocket bearer": (token) => watch({}, { authorization: `Bearer ${token}` }),
    "WebSocket cookie": (token) => watch({}, cookieOf(token)),
    AUTH: (token) => redis("AUTH", token),
    HELLO: (token) => redis("HELLO", "3", "AUTH", "default", token)
  }
  return { ...server, ...http, doors }
}

const repeat = async (times: number, attempt: (n: number) => Promise<unknown>) => {
  for (let n = 0; n < times; n++) await attempt(n)
}

describe("wrong guesses at the operator's token", () => {
  it("at any door shut every door, to the right token as to a wrong one", async () => {
    for (const name of Object.keys((await start()).doors)) {
      const { doors, stop } = await start()
      const admitted = await doors[name](SECRET)
      await repeat(9, async (n) => expect(await doors[name](`wrong-${n}`), name).not.toBe(admitted))
      expect(await doors[name](SECRET), name).toBe(admitted)
      await doors[name]("the-tenth")

      expect(await doors.bearer(SECRET), name).toBe("429 RateLimited")
      expect(await doors.AUTH(SECRET), name).toMatch(/^ERR Too many wrong tokens/)
      for (const door of Object.values(doors)) expect(await door(SECRET)).toBe(await door("wrong"))
      void stop()
    }
  })

  it("bar neither the operator elsewhere, nor players at the same address", async () => {
    const { doors, get, post, httpPort } = await start()
    const { token } = (await post("/rooms/guess/A/join")).body
    await repeat(10, (n) => doors.bearer(`wrong-${n}`))

    const headers = { "x-forwarded-for": "192.0.2.1" }
    expect((await get("/count", { token: SECRET, headers })).status).toBe(200)
    expect((await get("/rooms/guess/A", { token })).status).toBe(200)
    expect((await get("/rooms/guess/A")).status).toBe(200)
    expect((await post("/join/guess")).status).toBe(200)
    expect((await enterRoom(httpPort, { type: "resume", token })).seat).toBe(0)
  })

  it("are not made by a repeated token, by none, or by what players send", async () => {
    const { doors, get } = await start()
    await repeat(12, async (n) => {
      await doors.bearer("last-month's")
      await get("/count")
      await get("/open", { token: `session-${n}` })
      await doors.bearer(`guess.B.${n}.${"a".repeat(22)}`)
      await doors.bearer(`eyJhbGciOiJIUzI1NiJ9.e30.${n}`)
    })
    expect((await get("/count", { token: SECRET })).status).toBe(200)
  })

  it("are counted whatever they look like, if the token looks so too", async () => {
    const { doors } = await start("eyJa.b.secret")
    expect(await doors.bearer("eyJa.b.secret")).toMatch(/^200/)
    await repeat(10, (n) => doors.bearer(`eyJa.b.${n}`))
    expect(await doors.bearer("eyJa.b.secret")).toBe("429 RateLimited")
  })

  it("count for a minute, for an IPv6 /64 as one, and for an IPv4 address however written", () =>
    Effect.gen(function* () {
      const guesses = makeGuesses(yield* Effect.clockWith(Effect.succeed))
      for (let n = 1; n <= 10; n++) {
        guesses.countWrong(`2001:db8::${n}`, `${n}`)
        guesses.countWrong(n % 2 ? "192.0.2.1" : "::ffff:192.0.2.1", `${n}`)
      }
      const addresses = ["2001:db8:0:0:1:2:3:4", "192.0.2.1", "2001:db8:0:1::1", "::ffff:192.0.2.2"]
      const barred = () => addresses.filter((address) => guesses.refusalFor(address))
      yield* TestClock.adjust("59 seconds")
      expect(barred()).toEqual(addresses.slice(0, 2))
      expect(guesses.refusalFor("192.0.2.1")?.message).toContain("in 1 s")
      yield* TestClock.adjust("1 second")
      expect(barred()).toEqual([])
    }).pipe(Effect.provide(TestClock.layer()), Effect.runPromise))
})
