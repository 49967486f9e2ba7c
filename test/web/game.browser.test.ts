import { join } from "node:path"
import type { Page } from "playwright-core"
import { expect, it } from "vitest"
import { press, see, useBrowser } from "../support/browser.ts"
import { tally } from "../support/machines.ts"
import { freePort, scratchFolder, startProcess } from "../support/process.ts"
import { startServer } from "../support/server.ts"
import { joinTerminal } from "../support/terminal.ts"

const open = useBrowser()

const home = ({ httpPort }: { httpPort: number }) => `http://127.0.0.1:${httpPort}/`

const roomOf = async (page: Page) => {
  await page.locator("#room-code").waitFor()
  return page.locator("#room-code").innerText()
}

const secretOf = async (server: { httpPort: number }, id: string): Promise<number> =>
  (await (await fetch(`${home(server)}operator/rooms/guess/${id}`)).json()).state.secret

const guess = async (page: Page, value: number | string) => {
  await page.getByLabel("Your guess").fill(String(value))
  await page.keyboard.press("Enter")
}

/** A guess that misses, and what the player is told. */
const miss = (secret: number) =>
  secret === 0
    ? { value: 1, hint: "Lower than 1" }
    : { value: secret - 1, hint: `Higher than ${secret - 1}` }

const quickMatch = async (server: { httpPort: number }) => {
  const page = await open(home(server))
  await press(page, "Quick match")
  const room = await roomOf(page)
  return { page, room, secret: await secretOf(server, room) }
}

it("lets a browser and a terminal finish one game, each seeing only how often the other guessed", async () => {
  const server = await startServer({ maxGuess: 1_000_000_000 })
  const { page, room, secret } = await quickMatch(server)
  const terminal = await joinTerminal(server.port)
  expect(terminal).toMatchObject({ room, seat: 1 })

  const { value, hint } = miss(secret)
  expect(await terminal.ask(String(value))).toBe(`${hint}.`)
  await page
    .getByRole("listitem")
    .filter({ hasText: /Player 1\s*1 guess/ })
    .waitFor()
  expect(await page.content()).not.toMatch(new RegExp(`${value}|${secret}`))

  await guess(page, secret)
  await see(page, "You won!")
  expect(await terminal.rest()).toEqual([
    "Sorry, another player won in the meantime!",
    `Player 0 won. The number was ${secret}.`
  ])
  await press(page, "Play again")
  await see(page, "It is a whole number")
  expect(await roomOf(page)).not.toBe(room)
})

it("survives a server that is killed in mid-game, with no reload and no guess lost", async () => {
  const store = join(scratchFolder(), "rooms.db")
  const flags = ["--store", store, "--http-port", String(await freePort())]
  const first = await startProcess(flags)
  const { page, secret } = await quickMatch(first)
  let loads = 0
  page.on("load", () => loads++)
  const { value, hint } = miss(secret)
  await guess(page, value)
  await see(page, hint)

  await first.kill("SIGKILL")
  await see(page, "Reconnecting…")
  await guess(page, secret)
  await startProcess(flags)
  await see(page, `The number was ${secret}, found in 2 guesses.`)
  await see(page, /^Connected$/)
  expect(loads).toBe(0)
})

it("keeps the seat across a reload, in a cookie that scripts cannot read", async () => {
  const server = await startServer()
  await joinTerminal(server.port)
  const { page, room, secret } = await quickMatch(server)
  const { value, hint } = miss(secret)
  await guess(page, value)
  await see(page, hint)

  await page.reload()
  await see(page, hint)
  await see(page, "Player 1 (you)")
  await see(page, "1 open seat")
  expect(await roomOf(page)).toBe(room)
  const cookies = await page.context().cookies()
  expect(cookies).toMatchObject([{ httpOnly: true, sameSite: expect.stringMatching(/Lax|Strict/) }])
  const readable = await page.evaluate(() => [document.cookie, localStorage.length])
  expect(readable).toEqual(["", 0])

  await page.goto(home(server))
  await press(page, "Continue that game")
  await see(page, hint)
})

it("seats friends by link or code, has a latecomer watch, and brings them to a rematch", async () => {
  const server = await startServer({ players: 2 })
  const host = await open(home(server), { permissions: ["clipboard-read", "clipboard-write"] })
  await press(host, "Create a private room")
  const room = await roomOf(host)
  await press(host, "Copy")
  await see(host, "Copied")
  const link = await host.evaluate(() => navigator.clipboard.readText())
  expect((await joinTerminal(server.port)).room).not.toBe(room)

  const friend = await open(link)
  await see(friend, "Player 1 (you)")
  const latecomer = await open(home(server))
  await latecomer.getByLabel("Have a room code?").fill(` ${room.toLowerCase()} `)
  await press(latecomer, "Join")
  await see(latecomer, "You are watching")

  await guess(friend, await secretOf(server, room))
  await Promise.all([see(host, "Player 1 won"), see(latecomer, "Player 1 won")])
  for (const page of [host, friend]) {
    await press(page, "Play again")
    await see(page, `${room}-2`)
  }
  await see(friend, "Player 1 (you)")
})

it("can be played by keyboard alone, and draws the range that is left", async () => {
  const server = await startServer({ maxGuess: 3 })
  const page = await open(home(server), { reducedMotion: "reduce" })
  await see(page, "Quick match")
  for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key)
  const secret = await secretOf(server, await roomOf(page))

  for (const mistake of ["1.5", "4", "-1", "two"]) {
    await page.keyboard.type(`${mistake}\n`)
    expect(await page.getByRole("alert").allInnerTexts()).toContain(
      "Enter a whole number from 0 to 3."
    )
  }
  const isLow = secret < 2
  await page.keyboard.type(isLow ? "２\n" : "１\n")
  const range = page.getByRole("img", { name: `Still possible: ${isLow ? "0 to 1" : "2 to 3"}` })
  const track = (await range.locator(".track").boundingBox())!
  const left = (await range.locator("i").boundingBox())!
  expect(left.width / track.width).toBeCloseTo(0.5)
  expect((left.x - track.x) / track.width).toBeCloseTo(isLow ? 0 : 0.5)

  await page.keyboard.type(`${secret}\n`)
  await see(page, "You won!")
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key)
  await see(page, "It is a whole number")
})

it("lets a second tab take the seat over, or take one of its own", async () => {
  const server = await startServer()
  const { page } = await quickMatch(server)
  const second = await page.context().newPage()
  await second.goto(page.url())
  await press(second, "Continue that game")
  await see(page, "You are playing in another tab.")
  await press(page, "Play here")
  await see(second, "You are playing in another tab.")

  const third = await page.context().newPage()
  await third.goto(page.url())
  await press(third, "Join it as another player")
  await see(third, "Player 1 (you)")
  await see(page, "1 open seat")
})

it("frees the seat of a player who leaves", async () => {
  const server = await startServer()
  const stayer = await quickMatch(server)
  const { page } = await quickMatch(server)
  await see(stayer.page, "1 open seat")
  await press(page, "Leave")
  await see(page, "Quick match")
  await see(stayer.page, "2 open seats")
})

it("says, as text, that a link's room does not exist", async () => {
  const page = await open(`${home(await startServer())}?room=${encodeURIComponent("<B>X</B>")}`)
  await see(page, "There is no room <B>X</B>.")
  await see(page, "Quick match")
})

it("fits a narrow phone, even with the largest numbers", async () => {
  const server = await startServer({ maxGuess: 1_000_000_000_000 })
  const page = await open(home(server), { viewport: { width: 320, height: 568 } })
  const widthOfPage = () => page.evaluate(() => document.documentElement.scrollWidth)
  await see(page, "Quick match")
  expect(await widthOfPage()).toBe(320)
  await press(page, "Quick match")
  const { value, hint } = miss(await secretOf(server, await roomOf(page)))
  await guess(page, value)
  await see(page, hint)
  expect(await widthOfPage()).toBe(320)
})

it("lists the machines of a server that has no guessing game", async () => {
  const page = await open(home(await startServer({ machines: [tally] })))
  await page.getByRole("link", { name: "tally" }).click()
  await see(page, "Choose a room")
})
