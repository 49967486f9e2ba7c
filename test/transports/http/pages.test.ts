import { mkdirSync, symlinkSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { gunzipSync } from "node:zlib"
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
