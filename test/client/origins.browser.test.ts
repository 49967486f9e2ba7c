import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { build } from "esbuild"
import { expect, it, onTestFinished } from "vitest"
import { useBrowser } from "../support/browser.ts"
import { tally } from "../support/machines.ts"
import { projectRoot } from "../support/process.ts"
import { startProxy } from "../support/proxy.ts"
import { startServer } from "../support/server.ts"
import mirror from "./mirror.ts"
import { urlOf } from "./rooms.ts"

declare const roomkeeper: typeof import("roomkeeper/client")

const open = useBrowser()

/** A page on an origin of its own, as a bundler's development server would give. */
const openApp = async () => {
  const app = createServer((_, response) => response.end("<!doctype html><title>App</title>"))
  onTestFinished(() => void app.close().closeAllConnections())
  await once(app.listen(0, "127.0.0.1"), "listening")
  const origin = `http://127.0.0.1:${(app.address() as AddressInfo).port}`
  const { outputFiles } = await build({
    absWorkingDir: projectRoot,
    entryPoints: ["src/client/index.ts"],
    globalName: "roomkeeper",
    bundle: true,
    write: false
  })
  const page = await open(origin)
  await page.addScriptTag({ content: outputFiles[0].text })
  return { page, origin }
}

it.each([false, true])("plays from an allowed origin, with cookie: %s", async (cookie) => {
  const { page, origin } = await openApp()
  const server = await startServer({
    machines: [tally],
    corsOrigins: [origin],
    authenticate: ({ credential }) => credential
  })
  const answer = await page.evaluate(
    async (options) => {
      const client = roomkeeper.createClient({ machine: "tally", auth: "user-7", ...options })
      const first = await client.join(await client.create({ private: true }))
      await first.send("add", { by: 1 })
      first.close()
      const again = await client.resume(first.token)
      return { hasToken: again.token !== undefined, ...(await again.send("add", { by: 1 })) }
    },
    { url: urlOf(server), cookie }
  )
  expect(answer).toMatchObject({ hasToken: !cookie, reply: 2 })
})

it("names the missing flag to a page from any other origin", async () => {
  const { page, origin } = await openApp()
  const messages = await page.evaluate(
    (url) => {
      const client = roomkeeper.createClient({ machine: "tally", url, timeoutMs: 5000 })
      return Promise.all([client.join(), client.create()].map((call) => call.catch(String)))
    },
    urlOf(await startServer({ machines: [tally] }))
  )
  expect(messages).toEqual([1, 2].map(() => expect.stringContaining(`--cors-origin ${origin}`)))
})

it("gets a long view in parts, and leaves a cookie's seat to the page that resumed it", async () => {
  const { page, origin } = await openApp()
  const server = await startServer({ machines: [mirror], corsOrigins: [origin] })
  const proxy = await startProxy(server.httpPort)
  const text = "é😀".repeat(50_000)
  const isShown = await page.evaluate(
    async ([url, text]) => {
      globalThis.stale = await roomkeeper
        .createClient({ machine: "mirror", url, cookie: true })
        .join()
      await globalThis.stale.send("set", text)
      return globalThis.stale.getSnapshot().view === text
    },
    [proxy.url, text]
  )
  expect(isShown).toBe(true)

  proxy.decide(() => "lose")
  await page.evaluate(async (url) => {
    globalThis.fresh = await roomkeeper
      .createClient({ machine: "mirror", url, cookie: true })
      .resume()
  }, urlOf(server))
  proxy.cutAll()
  proxy.decide(() => "pass")
  await page.waitForFunction("stale.getSnapshot().error?.code === 'SeatTakenOver'")
  expect(await page.evaluate("fresh.send('set', 'mine')")).toMatchObject({ ok: true })
})
