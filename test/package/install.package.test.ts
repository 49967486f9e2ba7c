/** Installs Roomkeeper as a user would, from what is committed, and follows the tutorial. */
import { execFileSync } from "node:child_process"
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { pathToFileURL } from "node:url"
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest"
import { press, see, useBrowser } from "../support/browser.ts"
import { codeBlocks } from "../support/docs.ts"
import { freePort, launch, projectRoot, scratchFolder, startProcess } from "../support/process.ts"
import { joinTerminal, openTerminal } from "../support/terminal.ts"

const clone = mkdtempSync(join(tmpdir(), "roomkeeper-clone-"))
const openPage = useBrowser()
let tarball: string

const shell = (cwd: string, line: string) =>
  execFileSync("bash", ["-ec", line], { cwd, encoding: "utf8", stdio: "pipe", timeout: 240_000 })

/** npm starts a server as a grandchild, so the whole process group is stopped. */
const inGroup = (cwd: string, line: string) => ({ cwd, command: ["setsid", "bash", "-c", line] })

const stopGroup = async ({ child, exited }) => {
  if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGTERM")
  await exited
}

const serving = async (cwd: string, line: string, env = {}) => {
  const store = { ROOMKEEPER_STORE: "roomkeeper.db" }
  const server = await startProcess([], { ...inGroup(cwd, line), env: { ...store, ...env } })
  onTestFinished(() => stopGroup(server))
  return server
}

const expectGame = async ({ port, httpPort }) => {
  const terminal = await openTerminal(port)
  terminal.socket.end(Array.from({ length: 101 }, (_, n) => `${n}\n`).join(""))
  expect((await terminal.rest()).at(-1)).toMatch(/^You won!/)
  expect(await (await fetch(`http://127.0.0.1:${httpPort}/`)).text()).toContain("/_roomkeeper/")
}

beforeAll(() => {
  shell(clone, `git clone --quiet "${projectRoot}" . && npm ci && npm pack`)
  tarball = readdirSync(clone).find((name) => name.endsWith(".tgz"))
})
afterAll(() => rmSync(clone, { recursive: true, force: true }))

test.each(["npm start", "npx tsx src/main.ts"])(
  "In a fresh clone, %s serves a game",
  async (line) => {
    await expectGame(await serving(clone, line))
  }
)

test.each([
  ["the tarball", () => join(clone, tarball)],
  ["a git URL", () => `git+${pathToFileURL(clone)}`]
])("Installed from %s, npx roomkeeper serves a game and a machine file", async (_, source) => {
  const folder = scratchFolder()
  shell(folder, `npm init -y && npm install "${source()}"`)
  const builtIn = await serving(folder, "npx roomkeeper")
  await expectGame(builtIn)
  await stopGroup(builtIn)

  copyFileSync(join(clone, "examples/auction.ts"), join(folder, "auction.ts"))
  const bidder = await joinTerminal((await serving(folder, "npx roomkeeper auction.ts")).port)
  expect(JSON.parse(await bidder.ask('bid {"amount": 5}'))).toMatchObject({ youLead: true })
})

test("The tutorial, followed word for word but for its port, gives a working game", async () => {
  const folder = scratchFolder()
  copyFileSync(join(clone, tarball), join(folder, tarball))
  const httpPort = await freePort()
  let server
  const played = []

  const follow = async (line: string) => {
    if (line.startsWith("npx roomkeeper serve")) {
      if (server) await stopGroup(server)
      server = await serving(folder, line, { ROOMKEEPER_HTTP_PORT: `${httpPort}` })
    } else if (line.endsWith("bot.ts")) {
      const player = await joinTerminal(server.port)
      expect(await player.ask('pick {"hand": "rock"}')).toBe('{"status":"open","picked":1}')
      const bot = launch([], inGroup(folder, line))
      expect((await player.rest()).at(-1)).toBe('{"status":"won","hands":["rock","scissors"]}')
      expect(await bot.exited).toBe(0)
      played.push(bot.output.stdout)
    } else {
      shell(folder, line)
    }
  }

  for (const { language, code, file } of codeBlocks("docs/tutorial.md")) {
    if (language === "sh") for (const line of code.trim().split("\n")) await follow(line)
    if (file === undefined) continue
    mkdirSync(dirname(join(folder, file)), { recursive: true })
    writeFileSync(join(folder, file), code.replace(":3000", `:${httpPort}`))
  }
  expect(played).toEqual(["The bot's result: lost\n"])

  const tabs = []
  for (const [picked, hand] of ["paper", "rock"].entries()) {
    tabs.push(await openPage(`http://127.0.0.1:${httpPort}`))
    await see(tabs[picked], `${picked} of 2 have picked`)
    await press(tabs[picked], hand)
  }
  await see(tabs[0], "Result: won")
  await see(tabs[1], "Result: lost")

  // The published declarations must give the same types as the source.
  writeFileSync(
    join(folder, "wrong.ts"),
    `import { createClient } from "roomkeeper/client"
    import type duel from "./duel.ts"
    const room = await createClient<typeof duel>({ machine: "duel" }).join()
    // @ts-expect-error
    await room.send("pick", { hand: "lizard" })`
  )
  const flags = "--strict --noEmit --skipLibCheck --module nodenext --allowImportingTsExtensions"
  expect(shell(folder, `"${clone}/node_modules/.bin/tsc" ${flags} page.ts wrong.ts`)).toBe("")
})
