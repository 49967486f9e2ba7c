/** Three people play a whole game of the starter in Chromium, while much goes wrong. */
import type { Page } from "playwright-core"
import { expect } from "vitest"
import { press, see } from "../support/browser.ts"

const CARD = /(?:[2-9]|10|[JQKA]) of (?:spades|hearts|clubs|diamonds)/g

const handOf = (page: Page) =>
  page
    .getByRole("list", { name: "Your hand" })
    .getByRole("img")
    .evaluateAll((cards) => cards.map((card) => card.getAttribute("aria-label")))

/** Plays by keyboard if it is this page's turn, and never waits for one. */
const move = async (page: Page) => {
  const choice = page.locator("dialog[open] button, .hand .playable, .stock.playable")
  const focused = await choice.evaluateAll((buttons: HTMLElement[]) => {
    const button = buttons.find((each) => each.closest("dialog")) ?? buttons[0]
    button?.focus()
    return button !== undefined
  })
  if (focused) await page.keyboard.press("Enter")
}

interface Server {
  url: string
  /** The operator's. */
  token: string
  kill: () => Promise<unknown>
  start: () => Promise<unknown>
}

export const playStarter = async (openPage: (url: string) => Promise<Page>, server: Server) => {
  /** For each seat, every card that was named in anything that its page received. */
  const heard = [new Set<string>(), new Set<string>(), new Set<string>()]
  const enter = async (seat: number, name: string, url: string) => {
    const page = await openPage("about:blank")
    const hear = (text: unknown) => `${text}`.match(CARD)?.forEach((card) => heard[seat].add(card))
    page.on("websocket", (socket) => socket.on("framereceived", ({ payload }) => hear(payload)))
    page.on("response", (response) => {
      if (response.request().resourceType() === "fetch") response.text().then(hear, () => {})
    })
    await page.goto(url)
    await page.getByLabel("Your name").fill(name)
    await page.keyboard.press("Enter")
    return page
  }

  const east = await enter(1, "East", server.url)
  await see(east, "Nobody has won yet.")
  const north = await enter(0, "North", server.url)
  await press(north, "New table")
  const link = await north.getByLabel("Invite a friend").inputValue()
  await east.getByRole("link", { name: "Join" }).click()
  await see(north, "East")
  const south = await enter(2, "<b>South</b>", link)
  await see(north, "<b>South</b>")
  await see(south, "Ready to deal")
  // A bubble fades, but stays in the page.
  await press(east, "Nice!")
  await south.getByRole("log", { name: "East says" }).getByText("Nice!").waitFor({ state: "attached" })
  await press(north, "Deal")
  await see(south, "North’s turn")

  const dealt = await handOf(south)
  expect(dealt).toHaveLength(5)
  await south.reload()
  await see(south, "5 cards")
  expect(await handOf(south)).toEqual(expect.arrayContaining(dealt))

  const inspect = async () => {
    const url = `${server.url}/operator/rooms/crazy-eights/${new URL(link).hash.slice(1)}`
    const headers = { authorization: `Bearer ${server.token}` }
    return (await fetch(url, { headers })).json()
  }

  /** For each seat, the cards that it has held or that have lain face up. */
  const known = heard.map(() => new Set<string>())
  const checkSecrets = async () => {
    const before = heard.map((cards) => [...cards])
    const { state } = await inspect()
    for (const [seat, cards] of known.entries()) {
      for (const card of [...state.pile, ...state.hands[seat]]) cards.add(card)
      expect(before[seat].filter((card) => !cards.has(card))).toEqual([])
    }
    return state
  }
  const playUntil = async (pages: Page[], isDone: (state) => boolean) => {
    for (let state = await checkSecrets(); !isDone(state); state = await checkSecrets()) {
      if (pages[state.turn]) await move(pages[state.turn])
      await north.evaluate(() => new Promise((done) => setTimeout(done, 50)))
    }
  }

  await playUntil([north, east], (state) => state.turn === 2)
  await playUntil([north, east, south], (state) => state.turn === 0)
  await see(north, /South<\/b> (played|drew)/)

  const hand = await handOf(south)
  await server.kill()
  for (const page of [north, east, south]) await see(page, "Reconnecting…")
  await server.start()
  for (const page of [north, east, south]) {
    await page.getByText("Reconnecting…").waitFor({ state: "detached" })
  }
  expect(await handOf(south)).toEqual(expect.arrayContaining(hand))

  await south.close()
  await see(north, /cards? · bot/)
  await playUntil([north, east], (state) => state.phase === "won")

  const { turn, hands } = await checkSecrets()
  const winner = ["North", "East", "<b>South</b>"][turn]
  expect(hands[turn]).toEqual([])
  expect([...heard[2]]).toEqual(expect.arrayContaining(dealt))
  await see(north, turn === 0 ? "You won!" : `${winner} won!`)
  await see(east, turn === 1 ? "You won!" : `${winner} won!`)

  await east.getByRole("link", { name: "Play again" }).click()
  await see(east, "Waiting for players")
  await north.getByRole("link", { name: "Play again" }).click()
  await see(east, "Ready to deal")
  await press(north, "Leave")
  await see(north, "1 win")
  expect(await north.locator("ol li").allTextContents()).toEqual([`${winner} 1 win`])
}
