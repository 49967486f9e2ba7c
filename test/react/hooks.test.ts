import { renderToString } from "react-dom/server"
import { expect, it } from "vitest"
import { createClient } from "roomkeeper/client"
import { scratchProject } from "../support/docs.ts"
import { pageFor } from "./page.ts"

it("renders on a server as connecting, or as idle with no target", () => {
  expect(renderToString(pageFor({ id: "a" }))).toMatch(/connecting well.*lobby connecting: \[\]/)
  expect(renderToString(pageFor(null))).toContain("idle well")
})

it.each([undefined, "/rooms"])("makes a client outside a page for %s, whose calls fail", (url) =>
  expect(createClient({ machine: "party", url }).join()).rejects.toMatchObject({
    code: "InvalidInput",
    field: "url"
  })
)

const opening = `
import { createClient } from "roomkeeper/client"
import { type EnteredRoom, useEvent, useLobby, useRoom, useSignal } from "roomkeeper/react"
import type { party } from "../../test/support/party.ts"
const client = createClient<typeof party>({ machine: "party" })
const room = useRoom(client, { player: { name: "a" }, where: { mode: "wild" } })
declare const entered: EnteredRoom<typeof party>
`.trim()

const right = [
  `if (room.view) room satisfies EnteredRoom<typeof party>`,
  `if (room.status === "connected") room.view.toasts satisfies number`,
  `useEvent(room, "toasted", (count) => count satisfies number)`,
  `useSignal(entered, "wave", ({ x }, seat) => x + seat)`,
  `useLobby(client).rooms[0]?.listing.mode satisfies string | undefined`,
  `void room.send("toast", undefined, { optimistic: (view) => ({ ...view, toasts: view.toasts + 1 }) })`
]

const wrong = [
  `void room.view.toasts`,
  `useRoom(client, { player: { name: 1 } })`,
  `useRoom(client, { create: true, options: { mode: 1 } })`,
  `useLobby(client, { where: { mod: "wild" } })`,
  `useEvent(room, "toast", () => {})`,
  `useEvent(entered, "toasted", (count) => count satisfies string)`,
  `useSignal(room, "toasted", () => {})`,
  `void room.signal("wave", { x: "1" })`,
  `void room.send("toast", undefined, { optimistic: (view) => ({ ...view, toasts: "1" }) })`
]

it("compiles each right use of the hooks, and no wrong one", async () => {
  const lines = [...opening.split("\n"), ...right, ...wrong]
  const errors = await scratchProject({ "uses.ts": lines.join("\n") }).typeErrors()
  const refused = Array.from(errors.matchAll(/^uses\.ts\((\d+),/gm), ([, at]) => lines[+at - 1])
  expect([...new Set(refused)]).toEqual(wrong)
})
