import { build } from "esbuild"
import { expect, it } from "vitest"
import { clientOf, until, urlOf } from "../client/rooms.ts"
import { press, see, useBrowser } from "../support/browser.ts"
import { as, party, partyOf } from "../support/party.ts"
import { projectRoot } from "../support/process.ts"
import { startServer } from "../support/server.ts"
import { startHarness } from "../transports/http/harness.ts"

const open = useBrowser()

/** A page as a user would write it: back to the cookie's seat, or else a live list of rooms. */
const app = `
  import { createClient } from "./src/client/index.ts"
  const client = createClient({ machine: "party", cookie: true })
  const player = { name: new URLSearchParams(location.search).get("name") }
  const follow = (store, draw) => (store.subscribe(draw), draw(store.getSnapshot()))
  const sit = (room) =>
    follow(room, ({ view }) => {
      const others = view.seats.map(({ player, online }) => player.name + (online ? " on" : " off"))
      document.body.textContent = "Seat " + room.seat + ": " + others.join(", ") + "."
    })
  const browse = (lobby) => {
    const button = (label, id) => Object.assign(document.createElement("button"), {
      textContent: label,
      onclick: () => (lobby.close(), client.join(id, { player }).then(sit))
    })
    follow(lobby, ({ rooms }) =>
      document.body.replaceChildren(button("Host"), ...rooms.map(({ id, listing }) => button("Join " + listing.host, id)))
    )
  }
  client.resume().then(sit, () => client.lobby().then(browse))
`

it("lets two pages meet in the lobby, and one reload, close, and lose its seat after the grace", async () => {
  const stdin = { contents: app, resolveDir: projectRoot }
  const [script] = (await build({ stdin, bundle: true, write: false })).outputFiles
  const html = `<!doctype html><meta charset="utf-8"><body><script>${script.text}</script>`
  const { port, advance, get } = await startHarness({
    machines: [partyOf({ grace: "10 seconds" })],
    routes: { "GET /app": () => new Response(html, { headers: { "content-type": "text/html" } }) }
  })
  const visit = (name: string) => open(`http://127.0.0.1:${port}/app?name=${name}`)
  const [ada, bo] = [await visit("Ada"), await visit("Bo")]
  await see(bo, "Host")
  await press(ada, "Host")
  await see(ada, "Seat 0: Ada on.")
  // The live list is refreshed on the server's clock.
  await advance("5 seconds")
  await press(bo, "Join Ada")
  await see(ada, "Seat 0: Ada on, Bo on.")

  await bo.reload()
  await see(bo, "Seat 1: Ada on, Bo on.")
  await advance("5 seconds")
  await see(ada, "Seat 0: Ada on, Bo on.")

  await bo.close()
  await see(ada, "Seat 0: Ada on, Bo off.")
  await advance("9 seconds")
  expect((await get("/rooms/party")).body).toMatchObject([{ openSeats: 1 }])
  await advance("2 seconds")
  await see(ada, "Seat 0: Ada on.")
})

it("lists open games on the built-in page, and shows names as text", async () => {
  const name = "<b>Ada</b>"
  const url = urlOf(await startServer({ players: 2 }))
  const [host, guest] = [await open(url), await open(url)]
  await see(guest, "Nobody is waiting")
  await host.getByLabel("Your name").fill(name)
  await press(host, "Quick match")
  await press(guest, `${name}’s game 1 seat free · 0 to 100`)
  await see(guest, "Player 1 (you)")
  await guest.locator("#players").getByText(name).waitFor()
  await see(host, `${name} (you)`)
})

it("shows who is online in the inspector, which kicks a seat and removes the room", async () => {
  const url = urlOf(await startServer({ machines: [party] }))
  const client = clientOf(party, url)
  const ada = await client.join(undefined, as("Ada"))
  const page = await open(`${url}/inspector#party/${ada.id}`)
  page.on("dialog", (dialog) => dialog.accept())
  await page.getByLabel("Player, as JSON").fill('{"name": "Bo"}')
  await press(page, "Take a seat")
  const row = (text: RegExp) => page.locator("#players li").filter({ hasText: text })
  await row(/Online.*Ada/).waitFor()
  await row(/Offline.*Bo/).waitFor()

  const watcher = await client.watch(ada.id)
  await press(page, "Kick seat 0")
  await until(ada, ({ error }) => error?.code === "Kicked")
  await row(/Ada/).waitFor({ state: "detached" })
  await press(page, "Remove room")
  await until(watcher, ({ error }) => error?.code === "RoomNotFound")
  await see(page, "None yet.")
})
