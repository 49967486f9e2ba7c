import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { build } from "esbuild"
import type { Page } from "playwright-core"
import { renderToString } from "react-dom/server"
import { beforeAll, expect, it, onTestFinished } from "vitest"
import { clientOf, until, urlOf } from "../client/rooms.ts"
import { see, useBrowser } from "../support/browser.ts"
import { as, party, partyOf } from "../support/party.ts"
import { projectRoot } from "../support/process.ts"
import { startProxy } from "../support/proxy.ts"
import { startServer } from "../support/server.ts"
import { pageFor } from "./page.ts"

declare const app: typeof import("./page.ts").app

const open = useBrowser()

/** React's development build, which reports a page that differs from the server's as an error. */
const main = `
  import { hydrateRoot } from "react-dom/client"
  import { app, pageFor } from "./test/react/page.ts"
  window.app = app
  const target = JSON.parse(new URLSearchParams(location.search).get("target"))
  hydrateRoot(document.querySelector("div"), pageFor(target))
`
let script: string
beforeAll(async () => {
  const stdin = { contents: main, resolveDir: projectRoot }
  script = (await build({ stdin, bundle: true, write: false })).outputFiles[0].text
})

/** Serves the page as it is rendered on a server, and the rooms behind a proxy. */
const start = async (machine = party) => {
  const pages = createServer(({ url }, response) => {
    if (url === "/main.js") return response.end(script)
    const target = JSON.parse(new URLSearchParams(url!.slice(1)).get("target") ?? "null")
    const html = renderToString(pageFor(target))
    response.end(`<!doctype html><div>${html}</div><script src="/main.js"></script>`)
  })
  onTestFinished(() => void pages.close().closeAllConnections())
  await once(pages.listen(0, "127.0.0.1"), "listening")
  const origin = `http://127.0.0.1:${(pages.address() as AddressInfo).port}`
  const server = await startServer({ machines: [machine], corsOrigins: [origin] })
  const proxy = await startProxy(server.httpPort)
  const visit = (target: object | null, more = {}) =>
    open(
      `${origin}/?${new URLSearchParams({ url: proxy.url, target: JSON.stringify(target), ...more })}`
    )
  return { visit, proxy, client: clientOf(party, urlOf(server)) }
}

const go = (page: Page, target: object | null) => page.evaluate((next) => app.go(next), target)
const idOf = (page: Page) => page.evaluate(() => app.room.id!)
const inAnotherRoom = (page: Page, id: string) =>
  page.waitForFunction((id) => app.room.status === "connected" && app.room.id !== id, id)

it.each([
  ["a quick match", {}, {}],
  ["a new room", { create: true, private: true }, {}],
  ["a room that is made if it is missing", { id: "ours", create: true }, {}],
  ["a quick match with a cookie", {}, { cookie: "" }]
])("takes one seat in %s, and has it again after a reload", async (_, target, options) => {
  const { visit } = await start()
  const page = await visit({ ...target, ...as("a") }, options)
  await see(page, "seat 0 of [a], 0 toasts")
  await see(page, "also in seat 0")
  await page.evaluate(() => app.room.send("toast"))
  await page.reload()
  await see(page, "seat 0 of [a], 1 toasts")
  await see(page, "connected well")
})

it("has its seat after the tab has been to another page", async () => {
  const { visit } = await start()
  const page = await visit(as("a"))
  await see(page, "seat 0 of [a]")
  await page.goto(`${page.url()}&another`)
  await see(page, "seat 0 of [a],")
  await page.goBack()
  await see(page, "seat 0 of [a],")
})

it("has the seat of a join whose answer a reload cut off", async () => {
  const { visit, proxy, client } = await start()
  const watcher = await client.watch(await client.create())
  proxy.decide((_, chunk) => (chunk.includes('"joined"') ? "lose" : "pass"))
  const page = await visit(as("a"))
  await until(watcher, ({ view }) => view.seats.length === 1)
  proxy.decide(() => "pass")
  await page.reload()
  await see(page, "seat 0 of [a],")
})

it("makes each tab a player, a duplicated one too, who hears each event and signal once", async () => {
  const { visit } = await start()
  const first = await visit(as("a"))
  await see(first, "seat 0 of [a]")
  const second = await first.context().newPage()
  await second.goto(first.url())
  await see(second, "seat 1 of [a,a]")
  // As in a duplicated tab, the storage of a page that a script opens is a copy.
  const [third] = await Promise.all([
    first.waitForEvent("popup"),
    first.evaluate(() => void window.open(location.href))
  ])
  await see(third, "seat 2 of [a,a,a]")

  await second.evaluate(() => app.room.signal("shout", "hi"))
  await first.waitForFunction(() => app.heard.length > 0)
  await third.evaluate(() => app.room.send("toast"))
  await first.waitForFunction(() => app.heard.length > 1)
  expect(await first.evaluate(() => app.heard)).toEqual(["hi from 1", "toast 1 of 1"])
})

it("follows the id, never shows one room under another's, and keeps each seat", async () => {
  const { visit, client } = await start()
  const page = await visit(as("a"))
  await see(page, "seat 0 of [a]")
  const id = await idOf(page)
  const rendersAfter = async (target: object, text: string) => {
    await page.evaluate(() => (app.renders.length = 0))
    await go(page, target)
    await page.waitForFunction(() => app.renders.length > 0)
    await see(page, text)
    return [...new Set(await page.evaluate(() => app.renders))]
  }
  expect(await rendersAfter({ id, ...as("b") }, "seat 0 of [a]")).toEqual([`${id} connected`])

  const host = await client.join(await client.create({ id: "next" }), as("host"))
  const renders = await rendersAfter({ id: "next", ...as("b") }, "seat 1 of [host,b]")
  expect(renders).toEqual(["undefined connecting", "next connected"])
  await go(page, { id, ...as("c") })
  await see(page, "seat 0 of [a]")
  await until(host, ({ view }) => view.seats[1]?.online === false)
})

it("gives the seat up even if the page turns away at once, and joins again when asked", async () => {
  const { visit, client } = await start()
  const host = await client.join(undefined, as("host"))
  const page = await visit({ id: host.id, ...as("a") })
  await see(page, "seat 1 of [host,a]")
  await page.evaluate(() => app.room.leave())
  await see(page, "closed well")
  await go(page, { id: host.id, ...as("b") })
  await page.waitForFunction(() => location.search.includes("%22b%22"))
  await page.evaluate(() => app.room.rejoin())
  await see(page, "seat 1 of [host,b]")
  await page.evaluate(() => {
    void app.room.send("toast")
    void app.room.leave()
    app.go(null)
  })
  await see(page, "idle well")
  await until(host, ({ view }) => view.toasts === 1 && view.seats.length === 1)
})

it("shows a finished match after a reload, and finds another when asked", async () => {
  const { visit } = await start(partyOf({ toasts: 1 }))
  const page = await visit(as("a"))
  await see(page, "seat 0 of [a]")
  const id = await idOf(page)
  await page.evaluate(() => app.room.send("toast"))
  await page.reload()
  await see(page, "seat 0 of [a], 1 toasts")
  await page.evaluate(() => app.room.rejoin())
  await inAnotherRoom(page, id)
  await see(page, "seat 0 of [a], 0 toasts")
})

it("makes another room each time that the page comes back to create", async () => {
  const { visit } = await start()
  const page = await visit({ create: true, ...as("a") })
  await see(page, "seat 0 of [a]")
  const id = await idOf(page)
  await go(page, { id })
  await page.reload()
  await see(page, "seat 0 of [a]")
  await go(page, { create: true, ...as("a") })
  await inAnotherRoom(page, id)
})

it("watches without a seat, lists the lobby, and names each refusal", async () => {
  const { visit, client } = await start()
  const page = await visit({ id: "wild", ...as("a") })
  await see(page, "closed RoomNotFound")
  await see(page, "lobby connected: []")
  await client.join(await client.create(), as("calm"))
  await client.create({ id: "wild", options: { mode: "wild" } })
  const host = await client.join("wild", as("host"))
  await see(page, "lobby connected: [host]")
  await page.evaluate(() => app.room.rejoin())
  await see(page, "seat 1 of [host,a]")
  await host.send("eject", 1)
  await see(page, "closed Kicked")
  await go(page, { watch: true })
  await see(page, "closed InvalidInput")
  await go(page, { id: "wild", watch: true })
  await see(page, "seat undefined of [host]")
})

it("waits an outage out, before it has a view and after, and shows a prediction meanwhile", async () => {
  const { visit, proxy } = await start()
  proxy.decide(() => "cut")
  const page = await visit(as("a"), { timeoutMs: "2000" })
  await see(page, "connecting Unavailable")
  proxy.decide(() => "pass")
  await see(page, "seat 0 of [a]")
  proxy.decide(() => "cut")
  proxy.cutAll()
  await see(page, "reconnecting Unavailable")
  const shown = await page.evaluate(async () => {
    const sent = app.room
      .send("toast", undefined, { optimistic: (view) => ({ ...view, toasts: 7 }) })
      .catch(() => {})
    const rendered = new Promise((resolve) =>
      new MutationObserver(resolve).observe(document.body, {
        characterData: true,
        childList: true,
        subtree: true
      })
    )
    await Promise.race([rendered, sent])
    return document.body.textContent
  })
  expect(shown).toContain("7 toasts")
  await see(page, "0 toasts")
  proxy.decide(() => "pass")
  await see(page, "connected well")
})
