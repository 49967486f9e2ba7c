import { mkdirSync, symlinkSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { gunzipSync } from "node:zlib"
import { Machine, Schema } from "roomkeeper"
import { describe, expect, it } from "vitest"
import { startHttp } from "../../support/http.ts"
import { scratchFolder } from "../../support/process.ts"

const asBrowser = { headers: { accept: "text/html" } }
const script = "console.log('hello')\n".repeat(200)

const startSite = () => {
  const folder = scratchFolder()
  const files = {
    "secret.txt": "SECRET",
    "site-private/index.html": "SECRET",
    "site/.env": "SECRET",
    "site/.git/config": "SECRET",
    "site/.well-known/security.txt": "contact",
    "site/index.html": "<h1>Mine</h1>",
    "site/js/my app é.js": script
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  symlinkSync(join(folder, "secret.txt"), join(folder, "site/link.txt"))
  symlinkSync(join(folder, "site-private"), join(folder, "site/linked"))
  symlinkSync(join(folder, "site"), join(folder, "current"))
  return startHttp({ static: join(folder, "current") })
}

describe("--static", () => {
  it("serves the folder compressed, and its index for any other page", async () => {
    const { get } = await startSite()
    const path = `/js/${encodeURIComponent("my app é.js")}?v=2`
    const { headers, bytes } = await get(path, { headers: { "accept-encoding": "gzip" } })
    expect(gunzipSync(bytes).toString()).toBe(script)
    expect(headers["content-type"]).toMatch("text/javascript")
    expect((await get(path, { headers: { "if-none-match": headers.etag } })).status).toBe(304)

    for (const page of ["/", "/lobby/7"])
      expect((await get(page, asBrowser)).text).toBe("<h1>Mine</h1>")
    expect((await get("/js/missing.js", asBrowser)).status).toBe(404)
    expect((await get("/.well-known/security.txt")).text).toBe("contact")
    expect((await get("/count", asBrowser)).body).toEqual({ count: 0 })
  })

  it("serves nothing that is hidden, or outside the folder", async () => {
    const { get } = await startSite()
    const paths = [
      "/../secret.txt",
      "/%2e%2e/secret.txt",
      "/js/..%2f..%2fsecret.txt",
      "/..%5csecret.txt",
      "/../site-private/index.html",
      "/link.txt",
      "/linked/",
      "/.env",
      "/%2Egit/config",
      "/index.html/x",
      "/index.html%00.js",
      "/%zz",
      `/${"x".repeat(5000)}`,
      "/_roomkeeper/..%2f..%2f..%2fpackage.json"
    ]
    for (const path of paths) expect([path, (await get(path)).status]).toEqual([path, 404])
  })

  it("stops the start if it is no folder", async () => {
    const missing = join(scratchFolder(), "missing")
    await expect(startHttp({ static: missing })).rejects.toThrow(`There is no folder ${missing}.`)
  })
})

it("serves the page and the inspector, under a policy that forbids inline script", async () => {
  const { get } = await startHttp()
  for (const path of ["/", "/inspector"]) {
    const { text, headers } = await get(path)
    expect(headers["content-security-policy"]).toMatch(/^default-src 'self'(?!.*unsafe)/)
    const [asset] = /_roomkeeper\/[\w.-]+\.js/.exec(text)
    expect((await get(`/${asset}`)).headers["content-type"]).toMatch("text/javascript")
  }
})

describe("the API's description", () => {
  it("has the built-in services, and each command with its machine's schema", async () => {
    const { get } = await startHttp()
    const { paths, components } = (await get("/openapi.json")).body
    const guess = paths["/rooms/guess/{id}/commands/guess"].post
    expect(guess.requestBody).toMatchObject({
      required: true,
      content: { "application/json": { schema: { properties: { value: { type: "integer" } } } } }
    })
    expect(JSON.stringify(guess)).not.toContain(Number.MIN_SAFE_INTEGER.toString())
    expect(guess.security).toEqual([{ seat: [] }])
    expect(Object.keys(guess.responses["409"].content)).toEqual(["application/problem+json"])
    expect(Object.keys(components.securitySchemes)).toEqual(["seat", "operator"])
    expect(paths["/increment"].post.requestBody.required).toBe(false)
    expect(Object.keys(paths["/tasks/{id}"])).toEqual(["get", "patch", "delete"])
    expect(paths["/join/counter"]).toBeUndefined()
  })

  it("describes only routes that exist", async () => {
    const { get, send } = await startHttp()
    for (const [path, operations] of Object.entries((await get("/openapi.json")).body.paths)) {
      for (const method of Object.keys(operations)) {
        const { status, body } = await send(method.toUpperCase(), path.replace("{id}", "1"))
        expect(`${status} ${body?.detail}`, `${method} ${path}`).not.toMatch(/^405|nothing at/)
      }
    }
  })

  it("copes with recursive, transforming and same-named schemas", async () => {
    const Tree = Schema.Struct({ children: Schema.Array(Schema.suspend(() => Tree)) })
    const machines = [Schema.Date, Tree, Schema.Void].map((value, index) =>
      Machine.define({
        name: `m${index}`,
        seats: 1,
        state: Schema.Int,
        init: () => 0,
        commands: (command) => ({
          set: command(Schema.Struct({ value }).annotate({ identifier: "Input" }), () => ({})),
          bare: command(value, () => ({}))
        }),
        view: () => null
      })
    )
    const { get } = await startHttp({ machines })
    const { status, text } = await get("/openapi.json")
    expect([status, text.includes('"children"')]).toEqual([200, true])
    expect((await get("/operator/machines")).text).toContain("$defs")
  })

  it("is shown by a page that loads nothing from elsewhere", async () => {
    const { get } = await startHttp()
    const { text, headers } = await get("/docs")
    expect(text).toContain("/rooms/guess/{id}/commands/guess")
    expect(text).not.toMatch(/<(?:script|link)[^>]*\s(?:src|href)="http/)
    expect(headers["content-security-policy"]).toMatch(/^default-src 'self'/)
  })
})
