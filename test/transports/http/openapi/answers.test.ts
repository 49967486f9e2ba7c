/** Asks every described route in every way, and holds the answers against the served document. */
import { Ajv2020 } from "ajv/dist/2020.js"
import { expect, it } from "vitest"
import { httpClient, startHttp } from "../../../support/http.ts"
import { as, party } from "../../../support/party.ts"
import { enterRoom } from "../../../support/websocket.ts"
import { BODY, OPERATOR, startEverything, ways } from "./ways.ts"

const operationsIn = ({ paths }) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, method, path }))
  )

/** Gives what is wrong with an answer, if anything is. */
const checkerFor = (document) => {
  const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(document, "api")
  const pointer = (...keys) => keys.map((key) => encodeURIComponent(key.replaceAll("/", "~1")))
  return ({ path, method, responses }, { status, headers, body, text }) => {
    if (!(status in responses)) return `${status} is not listed: ${text}`
    const { $ref, content = {} } = responses[status]
    const type = headers["content-type"]?.split(";")[0]
    if (type === undefined) return $ref || Object.keys(content).length > 0 ? "no body" : undefined
    const response = $ref ?? ["#", ...pointer("paths", path, method, "responses"), status].join("/")
    const validate = ajv.getSchema(`api${response}/${pointer("content", type, "schema").join("/")}`)
    if (validate === undefined) return `${type} is not listed for ${status}`
    return validate(body ?? text) ? undefined : `${ajv.errorsText(validate.errors)}: ${text}`
  }
}

/** What one machine or command cannot give, another can. */
const routeOf = ({ method, path }) =>
  `${method} ${path.replace(/(rooms|join|seat)\/\w+/, "$1/*").replace(/commands\/\w+/, "commands/*")}`

const ask = async (server, { method, path, security }, subject, address: string, change) => {
  const [needs] = Object.keys(security[0] ?? {})
  const { id, seat, query, body, raw, token } = {
    id: subject.id,
    seat: "0",
    query: path.endsWith("{name}") ? "?seat=0" : "",
    body: BODY,
    token: { operator: OPERATOR, seat: subject.token, user: "user-2" }[needs],
    ...change
  }
  const url = path.replace("{id}", id).replace("{seat}", seat).replace("{name}", "move") + query
  const cookie = path.startsWith("/seat/") ? `roomkeeper_seat_vault=${subject.token}` : ""
  const headers = { cookie, "x-forwarded-for": address, ...change.headers }
  const client = change.isAlone ? httpClient(server.port) : server
  if (change.isRemoved) await subject.remove?.()
  if (/post|patch/.test(method)) return client.send(method, url, body, { token, headers, raw })
  if (!path.endsWith("/events")) return client.send(method, url, undefined, { token, headers })
  const { response, next } = await client.events(url, { token, headers })
  if (response.statusCode !== 200) return client.get(url, { token, headers })
  const frame = await next()
  response.destroy()
  return { status: 200, headers: response.headers, body: frame, text: JSON.stringify(frame) }
}

it("lists for each route the statuses that it gives and no other, and each answer fits", async () => {
  const document = (await (await startEverything()).get("/openapi.json")).body
  const operations = operationsIn(document)
  const check = checkerFor(document)
  const faults = new Set<string>()
  const unseen = new Set(
    operations.flatMap((operation) =>
      Object.keys(operation.responses).map((status) => `${routeOf(operation)} ${status}`)
    )
  )
  for (const [name, { settings, asks, isLocked, disk = "work" }] of Object.entries(ways)) {
    const server = await startEverything(settings)
    for (const [index, operation] of operations.entries()) {
      server.disk.set("work")
      const subject = await server.prepare(operation.path, `room${index}`, isLocked)
      server.disk.set(disk)
      for (const change of asks) {
        const answer = await ask(server, operation, subject, `10.0.0.${index}`, change)
        const fault = check(operation, answer)
        if (fault) faults.add(`${operation.method} ${operation.path}, ${name}: ${fault}`)
        unseen.delete(`${routeOf(operation)} ${answer.status}`)
      }
    }
  }
  expect({ faults: [...faults], unseen: [...unseen] }).toEqual({ faults: [], unseen: [] })
})

it("describes each frame of an event stream, and the one that tells an EventSource to retry", async () => {
  const { httpPort, get, post, events, stop } = await startHttp({ machines: [party] })
  const document = (await get("/openapi.json")).body
  const operation = operationsIn(document).find(({ path }) => path.endsWith("/events"))
  const check = checkerFor(document)
  await post("/rooms/party", { id: "a" })
  const player = await enterRoom(httpPort, {
    type: "join",
    machine: "party",
    room: "a",
    ...as("Ann")
  })
  const stream = await events("/rooms/party/a/events")
  await player.ask({ type: "command", name: "toast" })
  await player.ask({ type: "signal", name: "wave", data: { x: 1 } })
  await stream.until(({ type }) => type === "signals")
  await stop()
  await stream.until(({ type }) => type === "end")

  const busy = await startEverything({ rateLimit: 1 })
  const headers = { accept: "text/event-stream", "cache-control": "no-cache" }
  await busy.get("/rooms/scores/a")
  const refused = await busy.events("/rooms/scores/a/events", { headers })
  expect(await refused.next()).toMatchObject({ type: "end", code: "RateLimited" })

  const types = new Set(stream.all.flatMap(({ type }) => type ?? []))
  expect([...types].sort()).toEqual(["end", "event", "patch", "signals", "view"])
  for (const { response, all } of [stream, refused]) {
    const answer = { status: response.statusCode, headers: response.headers }
    for (const body of all.filter(({ type }) => type))
      expect(check(operation, { ...answer, body })).toBeUndefined()
  }
})
