import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import ticTacToe from "../../examples/tic-tac-toe.ts"
import { rulesOf } from "../../src/domain/machine/machine.ts"
import { Machine } from "../../src/index.ts"
import { httpClient } from "../support/http.ts"
import { freePort, launch, projectRoot, runCli, scratchFolder } from "../support/process.ts"
import race from "../support/race.ts"
import { startServer } from "../support/server.ts"

const RACE = join(projectRoot, "test/support/race.ts")

const urlOf = (port: number) => `http://127.0.0.1:${port}`

const numberIn = (text: string, pattern: RegExp) =>
  Number(pattern.exec(text)?.[1].replaceAll(",", ""))

/** Plays until the progress matches, however slow the machine is, and then presses Ctrl-C. */
const loadUntil = async (progress: RegExp, port: number, ...args: string[]) => {
  const load = launch(["load", ...args, "--url", urlOf(port), "--seconds", "100"])
  await load.waitFor(progress, "stderr")
  return { code: await load.kill("SIGINT"), ...load.output }
}

test("200 players start and end one game after another, and the figures are the server's", async () => {
  let steps = 0
  const { definition } = rulesOf(race)
  const commands = (command) => {
    const { start, step } = definition.commands(command)
    const counted = (state, input, context) => {
      steps += Number(!definition.over(state))
      return step.run(state, input, context)
    }
    return { start, step: command(counted) }
  }
  const { httpPort } = await startServer({
    machines: [Machine.define({ ...definition, commands })]
  })
  const { code, stdout } = await loadUntil(
    /(\d{3}|[6-9]\d) games/,
    httpPort,
    RACE,
    "--players",
    "200"
  )
  expect(stdout).toMatch(/^race: 200 players in 50 rooms/)
  expect(stdout).toMatch(/p50 [\d.]+ ms, p99 [\d.]+ ms/)
  expect(stdout).toMatch(/busy, so it was (not )?the limit/)
  expect(numberIn(stdout, /Games +([\d,]+)/)).toBeGreaterThan(50)
  // On a slow machine, the moves that are on their way at the end may get no answer in time.
  expect(stdout).not.toMatch(/^ {2}(?!OutcomeUnknown)/m)
  expect(steps - numberIn(stdout, /Moves +([\d,]+)/)).toBeGreaterThanOrEqual(0)
  expect(steps - numberIn(stdout, /Moves +([\d,]+)/)).toBeLessThanOrEqual(200)
  expect((await httpClient(httpPort).get("/rooms/race")).text).not.toContain('"id"')
  expect(code).toBe(0)
})

test("it counts errors by code, and fails if no move is accepted", async () => {
  const commands = (command) => ({ mark: command((_state, _input, { reject }) => reject("Never")) })
  const machines = [Machine.define({ ...rulesOf(ticTacToe).definition, commands })]
  const { httpPort } = await startServer({ machines })
  const args = ["examples/tic-tac-toe.ts", "--url", urlOf(httpPort), "--players", "2"]
  const { code, stdout, stderr } = await runCli(["load", ...args, "--seconds", "2"])
  expect(stdout).toMatch(/Errors\n {2}Never: [1-6] \("mark" was rejected\.\)/)
  expect(stderr).toMatch(/^\d s: 0 moves a second[^]*No move was accepted/)
  expect(code).toBe(1)
})

/** Its bot only plays once both seats are ready and the host has sent `opening`. */
const hosted = (opening: string) => `
import { Machine, Schema } from "roomkeeper"
export default Machine.define({
  name: "hosted",
  seats: 2,
  state: Schema.Struct({ ready: Schema.Int, left: Schema.NullOr(Schema.Int) }),
  init: () => ({ ready: 0, left: null }),
  commands: (command) => ({
    ${opening}: command(({ ready }, _, { draft, seat, reject }) =>
      ready === 2 && seat === 0 ? void (draft.left = 5) : reject("NotYet")),
    ready: command((_state, _, { draft }) => void draft.ready++),
    play: command((_state, _, { draft }) => void draft.left--)
  }),
  view: (state) => state,
  over: ({ left }) => left === 0,
  bot: ({ left }) => (left ? { command: "play" } : undefined)
})`

const serveHosted = async (opening: string) => {
  const file = join(scratchFolder(), "hosted.mjs")
  writeFileSync(file, hosted(opening))
  const { httpPort } = await startServer({ machines: [(await import(file)).default] })
  return { file, httpPort }
}

test("it starts a game for a bot that only plays its turns", async () => {
  const { file, httpPort } = await serveHosted("deal")
  const { code, stdout } = await loadUntil(/[1-9]\d* games/, httpPort, file, "--players", "2")
  expect(numberIn(stdout, /Games +([\d,]+)/)).toBeGreaterThan(0)
  expect(code).toBe(0)
})

test("it says that no bot had a move, until it is told how a game starts", async () => {
  const { file, httpPort } = await serveHosted("launch")
  const args = [file, "--players", "2"]
  const idle = await runCli(["load", ...args, "--url", urlOf(httpPort), "--seconds", "1"])
  expect(idle).toMatchObject({ code: 1, stderr: expect.stringContaining("No bot had a move") })
  const started = await loadUntil(/[1-9]\d* games/, httpPort, ...args, "--start", "ready,launch")
  expect(started.code).toBe(0)
})

test("it fills rooms as far as the server lets it", async () => {
  const { httpPort } = await startServer({ players: 2 })
  const args = ["guess", "--url", urlOf(httpPort), "--players", "6", "--pause", "10"]
  const { code, stdout } = await runCli(["load", ...args, "--seconds", "2"])
  expect(stdout).toMatch(/^guess: 6 players in 3 rooms/)
  expect(stdout).not.toContain("RoomFull")
  expect(code).toBe(0)
})

test.each([
  [["counter"], 'counter has no machine with a "bot"'],
  [["guess", "--start", "deal"], 'no command "deal"'],
  [["guess", "--player", '{"name":1}'], "Give --player JSON"],
  [["guess"], "cannot be reached"]
])("%j gets a clear error", async (args, message) => {
  const { code, stdout, stderr } = await runCli(["load", ...args, "--url", urlOf(await freePort())])
  expect(stderr).toContain(message)
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" })
})
