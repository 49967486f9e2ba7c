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
const openApp = async (host = "127.0.0.1") => {
  const app = createServer((_, response) => response.end("<!doctype html><title>App</title>"))
  onTestFinished(() => void app.close().closeAllConnections())
  await once(app.listen(0, "127.0.0.1"), "listening")
  const origin = `http://${host}:${(app.address() as AddressInfo).port}`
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

const seatsIn = async (server, machine: string, id: string) =>
  (await server.run(server.rooms.inspect({ machine, id }))).seats

it.each(["leave", "close"] as const)(
  "strands no seat when a page joins twice at once, and the first is told to %s",
  async (cleanUp) => {
    const { page, origin } = await openApp()
    const server = await startServer({ machines: [tally], corsOrigins: [origin] })
    for (const isQuick of [true, false]) {
      const { id, answer } = await page.evaluate(
        async ({ url, cleanUp, isQuick }) => {
          const client = () => roomkeeper.createClient({ machine: "tally", url, cookie: true })
          const id = isQuick ? undefined : await client().create({ options: { seats: 1 } })
          const first = client()
            .join(id)
            .then((room) => room[cleanUp]())
          const [live] = await Promise.all([client().join(id), first])
          await live.send("add", { by: 1 })
          return { id: live.id, answer: await (await client().resume()).send("add", { by: 1 }) }
        },
        { url: urlOf(server), cleanUp, isQuick }
      )
      expect(answer).toMatchObject({ reply: 2 })
      expect(await seatsIn(server, "tally", id)).toHaveLength(1)
    }
  }
)

it("says that a cookie cannot work for a page on another site, and takes no seat", async () => {
  const { page, origin } = await openApp("localhost")
  const server = await startServer({ machines: [tally], corsOrigins: [origin] })
  const { id, message } = await page.evaluate(async (url) => {
    const client = roomkeeper.createClient({ machine: "tally", url, cookie: true })
    const id = await client.create()
    return { id, message: await client.join(id).catch(String) }
  }, urlOf(server))
  expect(message).toMatch(/cookie: true cannot work.*another site/)
  expect(await seatsIn(server, "tally", id)).toEqual([])
})
