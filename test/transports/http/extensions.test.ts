import { expect, it } from "vitest"
import { startHttp } from "../../support/http.ts"
import { enterRoom, openWebSocket } from "../../support/websocket.ts"

it("serves a program's own routes, with their parameters, body and cookies", async () => {
  const routes = {
    "POST /hello/:name": async (request, { params, operator }) =>
      Response.json(
        { ...params, operator, body: await request.json(), url: new URL(request.url).search },
        { status: 201, headers: { "set-cookie": "seen=1" } }
      ),
    "GET /": () => new Response("My own page")
  }
  const { post, get } = await startHttp({ routes, token: "secret" })
  expect(await post("/hello/Zo%C3%AB?a=1", [1])).toMatchObject({
    status: 201,
    headers: { "set-cookie": ["seen=1"] },
    body: { name: "Zoë", operator: false, body: [1], url: "?a=1" }
  })
  expect((await post("/hello/Ann", {}, { token: "secret" })).body.operator).toBe(true)
  expect((await get("/")).text).toBe("My own page")
  expect((await get("/hello/Ann")).status).toBe(405)
  expect((await post("/hello/Ann", {}, { headers: { origin: "null" } })).status).toBe(403)
})

it("runs the middleware around routes, errors, files, event streams and handshakes", async () => {
  const bodies = []
  const middleware = async (request, next) => {
    if (request.headers.has("x-banned")) return new Response("No", { status: 418 })
    bodies.push(await request.text())
    const response = await next()
    response.headers.set("x-seen", String(response.status))
    return response
  }
  const { post, get, events, httpPort } = await startHttp({ middleware })
  const stream = await events("/rooms/counter/default/events")
  const answer = await post("/increment", { by: 2 })
  expect(answer).toMatchObject({ body: { count: 2 }, headers: { "x-seen": "200" } })
  expect(bodies).toContain('{"by":2}')
  expect(await stream.until(({ version }) => version === 1)).toMatchObject({ view: { count: 2 } })
  expect((await get("/tasks/none")).headers["x-seen"]).toBe("404")
  expect((await get("/inspector")).text).toMatch(/<\/html>/)
  expect((await post("/join/guess", { cookie: true })).headers["set-cookie"]).toHaveLength(1)

  expect((await enterRoom(httpPort, { type: "join", machine: "guess" })).seat).toBe(1)
  await expect(openWebSocket(httpPort, { headers: { "x-banned": "1" } })).rejects.toThrow("418")
})

it("logs what a route throws, and tells the client only the request's id", async () => {
  const routes = {
    "GET /throws": () => Promise.reject(new Error("the password is hunter2")),
    "GET /forgets": () => ({ status: 200 })
  }
  const { get, logs } = await startHttp({ routes })
  const { status, text, headers } = await get("/throws")
  expect([status, text.includes("hunter2")]).toEqual([500, false])
  expect(logs).toEqual([expect.stringMatching(`hunter2.*${headers["x-request-id"]}`)])
  expect((await get("/forgets")).body.code).toBe("InternalError")
  expect(logs[1]).toMatch("must return a Response")
})

it.each([
  [{ routes: { "/hello": () => new Response() } }, 'The route "/hello" is invalid'],
  [{ routes: { "GET /*/x": () => new Response() } }, 'The route "GET /*/x" is invalid'],
  [{ routes: { "GET /hello": "hello" } }, "it is not a function"],
  [{ middleware: [] }, '"middleware" must be a function']
])("names the mistake in %o", async (options, message) => {
  await expect(startHttp(options)).rejects.toThrow(message)
})
