import { mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { clientOf } from "../../client/rooms.ts"
import { startAttached, startPrefixProxy } from "../../support/attached.ts"
import { httpClient, readAllPages, startHttp } from "../../support/http.ts"
import { tally } from "../../support/machines.ts"
import { scratchFolder } from "../../support/process.ts"

const token = "secret"

describe.each([
  ["attached", "/game", async (options) => (await startAttached("/game", options)).httpPort],
  [
    "behind a proxy",
    "/game",
    async (options) => startPrefixProxy((await startHttp(options)).httpPort, "/game")
  ],
  [
    "attached behind a proxy",
    "/outer/game",
    async (options) => startPrefixProxy((await startAttached("/game", options)).httpPort, "/outer")
  ]
])("%s", (_name, base, listen) => {
  const start = async (options = {}) => {
    const port = await listen({ machines: [tally, "users", "tasks"], token, ...options })
    const resolve = (link: string, from: string) => {
      const { pathname, search } = new URL(link, `http://127.0.0.1${base}${from}`)
      return pathname + search
    }
    return { ...httpClient(port), port, resolve }
  }

  it("keeps each Location, Link, cookie and the OpenAPI server under the path", async () => {
    const { get, post, port, resolve } = await start()
    const bodies = {
      "rooms/tally": {},
      users: { name: "Ada", email: "ada@example.com" },
      tasks: { title: "Milk" }
    }
    for (const [path, body] of Object.entries(bodies)) {
      await post(`${base}/${path}`, body, { token })
      const { location } = (await post(`${base}/${path}`, body, { token })).headers
      expect(location).toMatch(`${base}/${path}/`)
      expect((await get(location, { token })).status).toBe(200)
      const pages = await readAllPages((next) => get(next, { token }), `${base}/${path}?limit=1`)
      expect(pages.map((page) => page.length)).toEqual([1, 1])
    }
    for (const [path, body] of [
      ["join/tally", { cookie: true }],
      ["operator/session", { token }],
      ["cookie-check?key=a", {}]
    ]) {
      const { headers } = await post(`${base}/${path}`, body)
      expect(headers["set-cookie"][0].split("; ")).toContain(`Path=${base}`)
    }
    const { servers } = (await get(`${base}/openapi.json`)).body
    expect(resolve(servers[0].url, "/openapi.json")).toBe(`${base}/`)

    const room = await clientOf(tally, `http://127.0.0.1:${port}${base}/`).join()
    expect(await room.send("add", { by: 2 })).toMatchObject({ reply: 2 })
  })

  it("redirects under the path", async () => {
    const site = scratchFolder()
    mkdirSync(join(site, "help"))
    writeFileSync(join(site, "help/index.html"), "Help")
    const { get, resolve } = await start({ static: site })
    for (const [from, to] of [
      ["/help?a=1", "/help/?a=1"],
      ["/inspector/?a=1", "/inspector?a=1"],
      ["/docs/", "/docs"],
      ...(_name.startsWith("attached") ? [["?room=A", "/?room=A"]] : [])
    ]) {
      expect(resolve((await get(base + from)).headers.location, from)).toBe(base + to)
    }
  })
})

it("ignores a prefix that would lead to another site, or break out of a header", async () => {
  const { post } = await startHttp({ machines: [tally] })
  const locationFor = async (prefix: string) =>
    (await post("/rooms/tally", { id: "a" }, { headers: { "x-forwarded-prefix": prefix } })).headers
      .location
  for (const prefix of [
    "/",
    "//example.com",
    "https://example.com",
    "/\\a",
    "/a/..",
    "/%2E%2e",
    "/a;b",
    "/a>",
    "a"
  ]) {
    expect(await locationFor(prefix)).toBe("/rooms/tally/a")
  }
  expect(await locationFor("/a/, /b/")).toBe("/a/b/rooms/tally/a")
})
