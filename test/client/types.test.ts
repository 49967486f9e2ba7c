import { expect, it } from "vitest"
import { scratchProject } from "../support/docs.ts"

const opening = `
import { createClient, type Room, type Snapshot } from "roomkeeper/client"
import type { Guess } from "../../src/machines/guess.ts"
import type { counter } from "../../src/machines/counter.ts"
const client = createClient<Guess>({ machine: "guess" })
const room = await client.join()
const answer = await room.send("guess", { value: 1 })
declare const count: Room<typeof counter>
declare const useStore: <A>(subscribe: (changed: () => void) => () => void, get: () => A) => A
`.trim()

const right = [
  `if (answer.ok) answer.reply.result satisfies "higher" | "lower" | "won"`,
  `if (!answer.ok && answer.code === "OtherPlayerWon") answer.details.winner satisfies number`,
  `room.getSnapshot().view.you?.low satisfies number | undefined`,
  `await client.create({ private: true, options: { players: 2 } })`,
  `useStore(room.subscribe, room.getSnapshot) satisfies Snapshot<Guess>`,
  `await count.send("increment")`,
  `await count.send("reset", undefined, { ifVersion: 1 })`,
  `void ((await count.send("get")).reply.count satisfies number)`,
  `await (await createClient({ machine: "any" }).join()).send("anything", [1])`
]

const wrong = [
  `createClient<Guess>({ machine: "chess" })`,
  `await room.send("gues", { value: 1 })`,
  `await room.send("guess")`,
  `await room.send("guess", { value: "1" })`,
  `await room.send("guess", { value: 1, extra: 2 })`,
  `await count.send("reset", { to: 1 })`,
  `await count.send("swap", {})`,
  `if (answer.ok) answer.reply.result satisfies number`,
  `if (answer.ok) void (answer.reply.result === "lost")`,
  `void answer.reply`,
  `if (!answer.ok) void (answer.code === "TooLow")`,
  `if (!answer.ok && answer.code === "OutOfRange") void answer.details.winner`,
  `void room.getSnapshot().view.players[0]?.last`,
  `room.getSnapshot().view.max satisfies string`,
  `await client.create({ options: { players: "2" } })`
]

it("compiles each right use of the client, and no wrong one", async () => {
  const lines = [...opening.split("\n"), ...right, ...wrong]
  const errors = await scratchProject({ "uses.ts": lines.join("\n") }).typeErrors()
  const refused = Array.from(errors.matchAll(/^uses\.ts\((\d+),/gm), ([, at]) => lines[+at - 1])
  expect([...new Set(refused)]).toEqual(wrong)
})
