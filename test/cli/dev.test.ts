import { mkdirSync, renameSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { createClient } from "roomkeeper/client"
import { expect, onTestFinished, test } from "vitest"
import { counterFile, seen } from "../support/editing.ts"
import { launch, mainCommand, runCli, scratchFolder, startProcess } from "../support/process.ts"

const httpOnly = ["--port", "off", "--redis-port", "off"]

const project = (files: Record<string, string>) => {
  const cwd = scratchFolder()
  const write = (name: string, text: string) => writeFileSync(join(cwd, name), text)
  for (const [name, text] of Object.entries(files)) write(name, text)
  return { cwd, write }
}

<<<<<<< HEAD
const clientOf = (port: number) => createClient({ machine: "count", url: `http://127.0.0.1:${port}` })
=======
const clientOf = (port: number) =>
  createClient({ machine: "count", url: `http://127.0.0.1:${port}` })
>>>>>>> deploy

const joinAt = async (port: number) => {
  const room = await clientOf(port).join()
  onTestFinished(() => room.close())
  return room
}

test.each([
  ["actor", "memory"],
  ["cas", "rooms.db"]
])("Edits go live and players keep their seats (%s, %s)", async (engine, store) => {
  const { cwd, write } = project({ "game.ts": counterFile, "step.ts": "export const step = 1" })
  const flags = [...httpOnly, "--engine", engine, "--store", store]
  const dev = await startProcess(["dev", "game.ts", ...flags], { cwd })
  await joinAt(dev.httpPort)
  const room = await joinAt(dev.httpPort)
  await room.send("add")

  write("step.ts", "export const step = 10")
  await seen(room, { count: 1, step: 10 })

  write("step.ts", "export const step = = 2")
  await dev.waitFor(/step\.ts:1:\d+: ERROR.*The old rules go on/s, "stderr")
  await room.send("add")
  await seen(room, { count: 11, step: 10 })

  for (const step of [20, 30]) {
    write("step.ts~", `export const step = ${step}`)
    renameSync(join(cwd, "step.ts~"), join(cwd, "step.ts"))
    await seen(room, { count: 11, step })
  }

  write("step.ts", 'export { step } from "./more/later.js"')
  await dev.waitFor(/Cannot find module.*later/, "stderr")
  mkdirSync(join(cwd, "more"))
  write("more/later.js", "export const step = 40")
  await seen(room, { count: 11, step: 40 })
  write("more/later.js", "export const step = 50")
  await seen(room, { count: 11, step: 50 })

  write("game.ts", `${counterFile}\nexport const twin = Machine.define(rules)`)
  await dev.waitFor(/Two machines are named "count"/, "stderr")
  await room.send("add")
  await seen(room, { count: 61, step: 50 })
  expect(room.seat).toBe(1)
  expect(await dev.kill("SIGINT")).toBe(0)
})

test("A broken start, a rule's failure and a room that no longer fits are each explained", async () => {
  const { cwd, write } = project({ "game.ts": "export {", "step.ts": "export const step = 1" })
  const dev = launch(["dev", "game.ts", ...httpOnly, "--http-port", "0"], { cwd })
  await dev.waitFor(/Cannot load game\.ts.*Waiting for a change/s, "stderr")
  write("game.ts", counterFile.replace("count + step", "count.no.such"))
  const port = Number((await dev.waitFor(/open http:\S+:(\d+)/))[1])
  const room = await joinAt(port)
  await expect(room.send("add")).rejects.toMatchObject({ code: "RuleFailed" })
  await dev.waitFor(/reading 'such'.*\n.*game\.ts:\d+/, "stderr")

  write("game.ts", counterFile.replace("Schema.Int", "Schema.String"))
<<<<<<< HEAD
  await expect.poll(() => room.getSnapshot().error?.code, { timeout: 60_000 }).toBe("RoomUnreadable")
=======
  await expect
    .poll(() => room.getSnapshot().error?.code, { timeout: 60_000 })
    .toBe("RoomUnreadable")
>>>>>>> deploy
  expect(room.getSnapshot().error.message).toMatch(/"migrate".*start a new room.*Expected string/s)
})

test("A file that tsc has compiled to CommonJS is served, and reloaded with what it requires", async () => {
  const compiled = (body: string) =>
    `"use strict";\nObject.defineProperty(exports, "__esModule", { value: true });\n${body}`
  const game = counterFile
    .replace(/import (\{.*\}) from ("[^"]*?)(\.ts)?"/g, 'const $1 = require($2")')
    .replace("export default", "exports.default =")
  const { cwd, write } = project({
    "package.json": '{ "type": "commonjs" }',
    "game.js": compiled(game),
    "step.js": compiled("exports.step = 1")
  })
  const room = await joinAt((await startProcess(["dev", "game.js", ...httpOnly], { cwd })).httpPort)
  write("step.js", compiled("exports.step = 2"))
  await seen(room, { count: 0, step: 2 })
})

test("A file that is not there is refused at once", async () => {
  const { code, stderr } = await runCli(["dev", "gaem.ts"], { cwd: scratchFolder() })
  expect([code, stderr]).toEqual([1, expect.stringMatching(/gaem\.ts: there is no such file/)])
})

test("A server on SQLite runs under node --watch", async () => {
  const { cwd } = project({ "game.ts": counterFile, "step.ts": "export const step = 1" })
  const command = [mainCommand[0], "--watch", mainCommand[1]]
  const flags = [...httpOnly, "--http-port", "0", "--store", "rooms.db"]
  const watcher = launch(["game.ts", ...flags], { cwd, command })
  // Only a signal that it can catch makes the watcher stop its server.
  onTestFinished(async () => void (await watcher.kill("SIGTERM")))
  const [outcome, port] = await watcher.waitFor(/Failed running|open http:\S+:(\d+)/)
  expect(outcome, watcher.output.stderr).toMatch(/^open/)
  expect(await (await joinAt(Number(port))).send("add")).toMatchObject({ ok: true })
})
