import { expect, it } from "vitest"
import { startAttached, startPrefixProxy } from "../support/attached.ts"
import { press, see, useBrowser } from "../support/browser.ts"
import { startHttp } from "../support/http.ts"

const open = useBrowser()

const token = "secret"

it.each([
  ["attached", async () => (await startAttached("/game", { token })).httpPort],
  [
    "behind a proxy that does not name its prefix",
    async () => startPrefixProxy((await startHttp({ token })).httpPort, "/game", { isSilent: true })
  ]
])("keeps the game, the inspector and the API docs under the path, %s", async (_name, listen) => {
  const base = `http://127.0.0.1:${await listen()}/game/`
  const page = await open(base)
  const asked: string[] = []
  page.on("request", (request) => asked.push(request.url()))
  await press(page, "Quick match")
  await page.locator("#room-code").waitFor()
  const id = await page.locator("#room-code").innerText()
  expect(page.url()).toBe(`${base}?room=${id}`)
  await page.reload()
  await page.getByLabel("Your guess").waitFor()

  await page.getByRole("link", { name: "Inspector", exact: true }).click()
  await page.getByLabel("--token").fill(token)
  await press(page, "Sign in")
  await see(page, id)
  expect(asked.filter((url) => !url.startsWith(base))).toEqual([])

  await page.goto(`${base}docs`)
  await see(page, "/health")
  await page.getByText("/health").first().click()
  await press(page, "Try it out")
  const health = page.waitForRequest(/health$/)
  await press(page, "Execute")
  expect((await health).url()).toBe(`${base}health`)
})
