import type { Page } from "playwright-core"
import { expect, it } from "vitest"
import { clientOf, upTo, urlOf } from "../client/rooms.ts"
import { press, see, useBrowser } from "../support/browser.ts"
import { faulty } from "../support/faulty.ts"
import { tally } from "../support/machines.ts"
import { startServer } from "../support/server.ts"

const open = useBrowser()

const MARKUP = "<img src=x onerror=document.body.remove()>"

const send = async (page: Page, command: string, input?: unknown) => {
  await page.getByLabel("Command", { exact: true }).selectOption(command)
  if (input !== undefined) await page.getByLabel("Input, as JSON").fill(JSON.stringify(input))
  await press(page, "Send")
}

const seeIn = (page: Page, id: string, text: string) =>
  page.locator(`#${id}`).filter({ hasText: text }).waitFor()

it("shows nothing until the operator signs in, and nothing after signing out", async () => {
  const token = "the-operator's-own-secret"
  const url = urlOf(await startServer({ machines: [tally], token }))
  const room = await clientOf(tally, url).join()
  await room.send("write", "for the operator's eyes")
  const page = await open(`${url}/inspector#tally/${room.id}`)
  const signIn = async (typed: string) => {
    await page.getByLabel("--token").fill(typed)
    await press(page, "Sign in")
  }

  await signIn("a guess")
  await seeIn(page, "refusal", "token")
  expect(await page.content()).not.toContain("operator's eyes")

  await signIn(token)
  await see(page, "operator's eyes")
  const cookies = await page.context().cookies()
  expect(cookies).toMatchObject([{ httpOnly: true, sameSite: expect.stringMatching(/Lax|Strict/) }])
  expect(JSON.stringify([cookies, page.url()])).not.toContain("own-secret")
  await page.reload()
  await see(page, "operator's eyes")

  await press(page, "Sign out")
  await see(page, "Sign in as the operator")
  expect(await page.content()).not.toContain("operator's eyes")
  await page.reload()
  await see(page, "Sign in as the operator")
})

it("signs in by a link with the token, and takes that out of the address", async () => {
  const token = "a-token-in-a-link"
  const url = urlOf(await startServer({ machines: [tally], token }))
  const page = await open(`${url}/inspector#token=an-older-one`)
  await seeIn(page, "refusal", "token")
  await page.goto(`${url}/inspector#token=${token}`)
  await see(page, "None yet.")
  expect(page.url()).toBe(`${url}/inspector`)
})

it("follows a room live: its state, each seat's view and its history", async () => {
  const url = urlOf(await startServer({ machines: [tally] }))
  const page = await open(`${url}/inspector`)
  await see(page, "None yet.")
  const client = clientOf(tally, url)
  const room = await client.join()
  await page.getByRole("link", { name: room.id }).click()
  await seeIn(page, "facts", "1 of 3 taken")

  await (await client.join()).send("add", { by: 41 })
  await seeIn(page, "state", '"total": 41')
  await seeIn(page, "views", '"seat": 1')
  // The field in which the views differ comes first.
  expect(await page.locator("#views pre").nth(1).textContent()).toMatch(/^{\s*"seat": 1/)
  await page.getByRole("row", { name: /add 1 {"by":41}/ }).waitFor()
  expect(await page.getByRole("button", { name: "Sign out" }).count()).toBe(0)
})

it("makes a room, sends any command, and shows the reply or why there is none", async () => {
  const page = await open(`${urlOf(await startServer({ machines: [tally] }))}/inspector`)
  await press(page, "New room")
  await press(page, "Take a seat")
  await see(page, "Seat 0")
  expect(JSON.parse(await page.getByLabel("Input, as JSON").inputValue())).toEqual({ by: 0 })

  await send(page, "add", { by: 7 })
  await seeIn(page, "result", "Accepted at version 2")
  await seeIn(page, "state", '"total": 7')
  await send(page, "add", { by: -1 })
  await seeIn(page, "result", "Negative")
  await send(page, "add", { by: "many" })
  await seeIn(page, "result", "InvalidInput")
  await send(page, "reset")
  await seeIn(page, "state", '"total": 0')
})

it("keeps markup as text in a task's title, a state, a user's id and history", async () => {
  const server = await startServer({ machines: [tally, "tasks"], authenticate: () => MARKUP })
  const url = urlOf(server)
  await fetch(`${url}/tasks`, { method: "POST", body: JSON.stringify({ title: MARKUP }) })
  const room = await clientOf(tally, url).join()
  await room.send("write", MARKUP)

  const page = await open(`${url}/inspector#tally/${room.id}`)
  for (const id of ["state", "views", "events"]) await seeIn(page, id, MARKUP)
  expect(await page.locator("main img").count()).toBe(0)

  await page.getByLabel("Machine").selectOption("tasks")
  await seeIn(page, "title", "tasks")
  await page.locator('#rooms a[href^="#tasks/"]').click()
  await seeIn(page, "facts", "Entries")
  await send(page, "list")
  await seeIn(page, "result", MARKUP)
  expect(await page.locator("main img").count()).toBe(0)
})

it("pages through many rooms and a long history", async () => {
  const url = urlOf(await startServer({ machines: [tally] }))
  const client = clientOf(tally, url)
  await Promise.all(upTo(60).map((at) => client.create({ id: `room-${100 + at}` })))
  const room = await client.join("room-160")
  await Promise.all(upTo(60).map(() => room.send("add", { by: 1 })))

  const page = await open(`${url}/inspector`)
  await press(page, "Next page")
  await page.getByRole("link", { name: "room-160" }).click()
  await press(page, "Older")
  await seeIn(page, "events", "create")
  expect(await page.locator("#events tr").count()).toBe(12)
})

it("shows a rule's failure with its file and line, in development", async () => {
  const url = urlOf(await startServer({ machines: [faulty] }, { isDevelopment: true }))
  const room = await clientOf(faulty, url).join()
  const page = await open(`${url}/inspector`)
  await expect(room.send("fail", MARKUP)).rejects.toMatchObject({ code: "RuleFailed" })
  for (const text of ['command "fail"', MARKUP, "test/support/faulty.ts:"]) {
    await seeIn(page, "failures", text)
  }
  expect(await page.locator("main img").count()).toBe(0)
  await page.locator("#failures a").click()
  await seeIn(page, "title", room.id)
})

it("shows a pending job with its input and error, and removes its room when told twice", async () => {
  const url = urlOf(await startServer({ machines: [faulty] }))
  const room = await clientOf(faulty, url).join()
  await room.send("post", MARKUP)
  const page = await open(`${url}/inspector#faulty/${room.id}`)
  for (const text of ["1 pending", MARKUP, "The service is down."])
    await seeIn(page, "outbox", text)
  const asked: string[] = []
  page.on("dialog", (dialog) => (asked.push(dialog.message()), dialog.accept()))
  await press(page, "Remove room")
  await see(page, "None yet.")
  expect(asked).toHaveLength(2)
})
