import { gzipSync } from "node:zlib"
import { Machine, Schema } from "roomkeeper"
import { describe, expect, it } from "vitest"
import { readAllPages, startHttp } from "../../support/http.ts"

describe("the counter", () => {
  it.each(["actor", "cas"] as const)(
    "gives 10,000 increments from 100 connections a different count each, on %s",
    async (engine) => {
      const { post, get } = await startHttp({ engine })
      const counts = new Set()
      const caller = async () => {
        for (let call = 0; call < 100; call++) counts.add((await post("/increment")).body.count)
      }
      await Promise.all(Array.from({ length: 100 }, caller))
      expect([counts.size, Math.min(...counts), Math.max(...counts)]).toEqual([10_000, 1, 10_000])
      expect((await get("/count")).body).toEqual({ count: 10_000 })
    }
  )

  it("counts up and down, swaps, compares and sets, and refuses to overflow", async () => {
    const { post, get } = await startHttp()
    const most = Number.MAX_SAFE_INTEGER
    const steps = [
      ["/increment", { by: 5 }, { count: 5 }],
      ["/decrement", undefined, { count: 4 }],
      ["/decrement", { by: 6 }, { count: -2 }],
      ["/swap", { value: 7 }, { count: 7, previous: -2 }],
      ["/compare-and-set", { expected: 6, value: 1 }, { status: 409, code: "Mismatch" }],
      ["/compare-and-set", { expected: 7, value: most }, { count: most }],
      ["/increment", undefined, { status: 409, code: "Overflow", details: { count: most } }],
      ["/reset", undefined, { count: 0 }]
    ] as const
    for (const [path, body, expected] of steps) {
      expect((await post(path, body)).body).toMatchObject(expected)
    }
    const headers = { "if-match": (await get("/count")).headers.etag }
    expect((await post("/increment", undefined, { headers })).status).toBe(200)
    expect((await post("/increment", undefined, { headers })).status).toBe(412)
  })
})

it("numbers users from 1, and finds them", async () => {
  const { post, get } = await startHttp()
  const ann = { name: "Ann", email: "ann@example.com" }
  expect((await get("/users")).body).toEqual([])
  const created = await post("/users", { ...ann, id: 7 })
  expect([created.status, created.body]).toEqual([201, { id: 1, ...ann }])
  expect((await post("/users", { ...ann, email: "ann" })).body.field).toBe("email")
  expect((await post("/users", ann)).body.id).toBe(2)
  expect((await get(created.headers.location)).body).toEqual(created.body)
  expect((await get("/users")).body.map(({ id }) => id)).toEqual([1, 2])
  for (const id of ["3", "0", "-1", "1.5", "1e0", "ann"]) {
    expect((await get(`/users/${id}`)).body).toMatchObject({ status: 404, code: "NotFound" })
  }
})

describe("tasks", () => {
  it("are created once for a key, changed, and deleted", async () => {
    const { post, get, send } = await startHttp()
    const sending = { headers: { "idempotency-key": "milk" } }
    const { status, body, headers } = await post("/tasks", { title: "Milk" }, sending)
    const uuid = expect.stringMatching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/)
    expect([status, body]).toEqual([201, { id: uuid, title: "Milk", completed: false }])
    expect(await post("/tasks", { title: "Milk" }, sending)).toMatchObject({ status, body })
    expect((await post("/tasks", { title: "Eggs" }, sending)).status).toBe(422)

    const path = headers.location
    const done = { ...body, completed: true }
    expect((await send("PATCH", path, { completed: true, id: "other" })).body).toEqual(done)
    expect((await get("/tasks", sending)).body).toEqual([done])
    expect(await send("DELETE", path)).toMatchObject({ status: 204, text: "" })
    for (const method of ["GET", "PATCH", "DELETE"])
      expect((await send(method, path)).status).toBe(404)
  })

  it("have an ETag each, which a change to another task leaves alone", async () => {
    const { post, get, send } = await startHttp()
    const { location, etag } = (await post("/tasks", { title: "Milk" })).headers
    await post("/tasks", { title: "Eggs" })
    expect((await get(location)).headers.etag).toBe(etag)
    const guarded = { headers: { "if-match": etag } }
    expect((await send("PATCH", location, { title: "Oat milk" }, guarded)).status).toBe(200)
    expect((await send("PATCH", location, { title: "Soy milk" }, guarded)).status).toBe(412)
    expect((await send("DELETE", location, undefined, guarded)).status).toBe(412)
    expect((await get(location)).body.title).toBe("Oat milk")
  })

  it("come once each, in order, while others are added and deleted between pages", async () => {
    const { post, get, send } = await startHttp()
    const ids = []
    const add = async () => ids.push((await post("/tasks", { title: "A task" })).body.id)
    for (let count = 0; count < 30; count++) await add()
    let read = 0
    const pages = await readAllPages(get, "/tasks?limit=5", async () => {
      await add()
      await add()
      read += 5
      await send("DELETE", `/tasks/${ids[read - 1]}`)
    })
    expect(pages.flat().map(({ id }) => id)).toEqual(ids)
  })

  it("come 1,000 to a page unless the limit says otherwise", async () => {
    const { get, rooms, run } = await startHttp()
    const commands = Array(1001).fill({ name: "create", input: { title: "A" }, create: true })
    await run(rooms.sendAll({ machine: "tasks", id: "default" }, { role: "operator" }, commands))
    expect((await readAllPages(get, "/tasks")).map((page) => page.length)).toEqual([1000, 1])
    expect((await get("/tasks?limit=999999")).body).toHaveLength(1001)
    for (const limit of ["0", "-1", "ten", "1.5", "1&limit=2"]) {
      expect((await get(`/tasks?limit=${limit}`)).body).toMatchObject({
        status: 400,
        field: "limit"
      })
    }
  })
})

describe("a body", () => {
  const title = "Café 牛奶 🥛 e\u0301 \u2028 \u0000"
  const json = JSON.stringify({ title })
  const utf16 = Buffer.from(`\uFEFF${json}`, "utf16le")
  const typed = (type: string) => ({ "content-type": type })

  it.each([
    ["with no content type", json, {}],
    ["as curl -d sends it", json, typed("application/x-www-form-urlencoded")],
    ["with a charset", json, typed('Application/JSON; Charset="UTF-8"')],
    ["with a BOM", `\uFEFF${json}`, {}],
    [
      "laid out on Windows",
      `${JSON.stringify({ title }, null, 2).replaceAll("\n", "\r\n")}\r\n`,
      {}
    ],
    ["in UTF-16, as PowerShell saves it", utf16, typed("application/json; charset=utf-8")],
    ["in big-endian UTF-16", Buffer.from(utf16).swap16(), {}],
    ["in chunks that split characters", [...Buffer.from(json)].map((byte) => Buffer.of(byte)), {}],
    ["after 100 Continue", json, { expect: "100-continue" }],
    ["with an offer of HTTP/2", json, { connection: "Upgrade", upgrade: "h2c" }]
  ])("is read %s", async (_, raw, headers) => {
    const { post } = await startHttp({ machines: ["tasks"] })
    expect((await post("/tasks", undefined, { raw, headers })).body.title).toBe(title)
  })

  it("is read in the charset that it names, and in no guessed one", async () => {
    const { post } = await startHttp()
    const raw = Buffer.from('{"title":"Café"}', "latin1")
    const sent = async (headers) => (await post("/tasks", undefined, { raw, headers })).body
    expect((await sent(typed("application/json; charset=ISO-8859-1"))).title).toBe("Café")
    expect((await sent({})).detail).toMatch(/not valid utf-8/)
    expect((await sent(typed("application/json; charset=klingon"))).status).toBe(415)
    const zipped = { raw: gzipSync(json), headers: { "content-encoding": "gzip" } }
    expect((await post("/tasks", undefined, zipped)).status).toBe(415)
  })

  it("may be absent or blank where nothing is required", async () => {
    const { post } = await startHttp()
    for (const raw of [undefined, "", "\r\n", [], "{}"])
      await post("/increment", undefined, { raw })
    expect((await post("/increment")).body).toEqual({ count: 6 })
  })

  it.each([
    ["/tasks", '{"title":', "", /Malformed JSON/],
    ["/tasks", "title=Milk", "", /Malformed JSON/],
    ["/tasks", undefined, "title", /"title": Missing/],
    ["/tasks", '{"title":5}', "title", /Expected string/],
    ["/tasks", '{"title":" "}', "title", /not blank/],
    ["/tasks", "[]", "", /Expected object/],
    ["/increment", '{"by":"2"}', "by", /Expected number/],
    ["/increment", '{"by":1.5}', "by", /integer/],
    ["/echo", '{"data":1}', "message", /Missing/]
  ])("for %s of %s gets a 400 that names the cause", async (path, raw, field, cause) => {
    const { post } = await startHttp()
    const { status, body } = await post(path, undefined, { raw })
    expect([status, body.code, body.field]).toEqual([400, "InvalidInput", field])
    expect(body.detail).toMatch(cause)
  })

  it("comes back from /echo as it was", async () => {
    const { post } = await startHttp()
    const raw = '{"message":"hé","data":{"id":12345678901234567890,"__proto__":[null]}}'
    expect((await post("/echo", undefined, { raw })).text).toBe(raw)
  })
})

it("answers HEAD as it answers GET, and a wrong method with 405 and the right ones", async () => {
  const { send, get } = await startHttp()
  const { headers } = await get("/count")
  expect(await send("HEAD", "/count")).toMatchObject({
    status: 200,
    text: "",
    headers: { "content-length": headers["content-length"], etag: headers.etag }
  })
  expect((await send("HEAD", "/rooms/counter/default/events")).status).toBe(200)
  expect(await get("/increment")).toMatchObject({ status: 405, headers: { allow: "POST" } })
  expect((await send("PUT", "/tasks/a")).headers.allow).toBe("GET, HEAD, DELETE, PATCH")
  expect((await get("/nothing")).body).toMatchObject({ status: 404, code: "NotFound" })
})

it("gives every answer a request id and security headers", async () => {
  const { get } = await startHttp()
  const kept = await get("/nothing", { headers: { "x-request-id": "abc-1" } })
  expect(kept.headers).toMatchObject({
    "x-request-id": "abc-1",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store"
  })
  const replaced = await get("/count", { headers: { "x-request-id": '" admin=true' } })
  expect(replaced.headers["x-request-id"]).toMatch(/^[\da-f]{12}-\d+$/)
})

it("counts commands in /metrics", async () => {
  const { get, post } = await startHttp()
  await post("/increment")
  const { text } = await get("/metrics")
  expect(text).toContain('roomkeeper_commands_total{machine="counter",outcome="accepted"} 1')
  expect(text).toContain('roomkeeper_connections{transport="http"} 1')
})

it("gives the built-in routes to no other machine of the same name", async () => {
  const own = Machine.define({
    name: "counter",
    seats: 1,
    state: Schema.Int,
    init: () => 0,
    commands: () => ({}),
    view: (count) => count
  })
  const { get } = await startHttp({ machines: [own] })
  expect((await get("/count")).status).toBe(404)
  expect((await get("/machines")).body).toEqual([{ name: "counter" }])
})
