/** Installs Roomkeeper as a user would, from what is committed, and follows the tutorial. */
import { execFile } from "node:child_process"
import {
  copyFileSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync
} from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { pathToFileURL } from "node:url"
import { promisify } from "node:util"
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest"
import { press, see, useBrowser } from "../support/browser.ts"
import { codeBlocks, filesOf } from "../support/docs.ts"
import { forgetNpx, inGroup, launchGroup, stopGroup } from "../support/package.ts"
import { freePort, projectRoot, scratchFolder, startProcess } from "../support/process.ts"
import { joinTerminal, openTerminal } from "../support/terminal.ts"
import { playStarter } from "./starter.ts"

const clone = mkdtempSync(join(tmpdir(), "roomkeeper-clone-"))
const outside = mkdtempSync(join(tmpdir(), "roomkeeper-game-"))
const openPage = useBrowser()
const fromGit = `npx --yes --package "git+${pathToFileURL(clone)}" roomkeeper`
let tarball: string
/** The slow installs run beside the tests that do not need them. Each gives what `create` printed. */
let created: Record<"fromTarball" | "fromGit", Promise<string>>

// Asking the registry again about each cached package is much of an install's time.
process.env.npm_config_prefer_offline = "true"

const shell = (cwd: string, line: string) =>
  promisify(execFile)("bash", ["-ec", line], { cwd, timeout: 480_000 }).then(
    ({ stdout }) => stdout,
    (error) => Promise.reject(new Error(`${error.message}${error.stdout}`))
  )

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
  expect(await (await fetch(`http://127.0.0.1:${httpPort}/`)).text()).toContain("_roomkeeper/")
}

const [create, develop, ...lines] = codeBlocks("docs/tutorial.md").flatMap(({ language, code }) =>
  language === "sh" ? code.trim().split("\n") : []
)

beforeAll(async () => {
  await shell(clone, `git clone --quiet "${projectRoot}" . && npm ci && npm pack`)
  tarball = readdirSync(clone).find((name) => name.endsWith(".tgz"))
  copyFileSync(join(clone, tarball), join(outside, tarball))
  created = {
    fromTarball: shell(outside, `${create} && rm ${tarball}`),
    fromGit: shell(outside, `${fromGit} create "My Game"`)
  }
  // The test that waits for one reports its failure.
  void Promise.allSettled(Object.values(created))
})
afterAll(async () => {
  await Promise.allSettled(Object.values(created ?? {}))
  for (const folder of [clone, outside]) {
    forgetNpx(folder)
    rmSync(folder, { recursive: true, force: true })
  }
})

test.each(["npm start", "npx tsx src/main.ts"])(
  "In a fresh clone, %s serves a game",
  async (line) => {
    await expectGame(await serving(clone, line))
  }
)

const expectGameAndMachine = async (folder: string, roomkeeper: string) => {
  const builtIn = await serving(folder, roomkeeper)
  await expectGame(builtIn)
  await stopGroup(builtIn)

  copyFileSync(join(clone, "examples/auction.ts"), join(folder, "auction.ts"))
  const bidder = await joinTerminal((await serving(folder, `${roomkeeper} auction.ts`)).port)
  expect(JSON.parse(await bidder.ask('bid {"amount": 5}'))).toMatchObject({ youLead: true })
}

test("Installed from the tarball, npx roomkeeper serves a game and a machine file", async () => {
  const folder = scratchFolder()
  await shell(folder, `npm init -y && npm install "${join(clone, tarball)}"`)
  await expectGameAndMachine(folder, "npx roomkeeper")
})

/** A copy of the project that the tutorial's first line makes from the tarball. */
const createFromTarball = async () => {
  await created.fromTarball
  const parent = scratchFolder()
  await shell(parent, `cp -a "${join(outside, "my-game")}" .`)
  return join(parent, "my-game")
}

const start = async (folder: string, env: Record<string, string>) => {
  const server = launchGroup(folder, "exec npm start", { HOST: "127.0.0.1", PORT: "0", ...env })
  const [, port] = await server.waitFor(/ready: http:\/\/localhost:(\d+)\n/)
  return { ...server, url: `http://127.0.0.1:${port}` }
}

test("A game created from the tarball passes its checks, and three pages play it to its end", async () => {
  const folder = await createFromTarball()
  await shell(folder, "npm run typecheck && npm test && npm run build")

  const token = "a-token-for-the-test"
  const env = { PORT: `${await freePort()}`, DATABASE_URL: "games.db", ROOMKEEPER_TOKEN: token }
  let server = await start(folder, env)
  await playStarter(openPage, {
    url: server.url,
    token,
    kill: () => stopGroup(server, "SIGKILL"),
    start: async () => (server = await start(folder, env))
  })
  expect(readdirSync(folder).filter((name) => name.endsWith(".db"))).toEqual(["games.db"])
})

test("Installed from a git URL, roomkeeper serves a game and a machine file", async () => {
  await created.fromGit
  await expectGameAndMachine(scratchFolder(), fromGit)
})

test("A game created from a git URL passes its checks, and deploys from its own repository", async () => {
  expect(await created.fromGit).toContain('cd "My Game"\n  npm run dev')
  const folder = join(outside, "My Game")
  await shell(folder, "npm run typecheck && npm test")
  const lock = readFileSync(join(folder, "package-lock.json"), "utf8")
  expect(new Set(lock.match(/file:[^"]*/g))).toEqual(new Set(["file:vendor/roomkeeper.tgz"]))

  const host = scratchFolder()
  await shell(
    folder,
    `git init --quiet && git add . && git checkout-index --all --prefix="${host}/"`
  )
  expect(existsSync(join(host, "node_modules"))).toBe(false)
  rmSync(folder, { recursive: true })
  await shell(host, "npm ci && npm run build && npm prune --omit=dev")

  const server = await start(host, {})
  expect(await (await fetch(server.url)).text()).toContain("<title>Crazy Eights</title>")
  expect((await fetch(`${server.url}/rooms/crazy-eights`)).status).toBe(200)
  expect((await fetch(`${server.url}/metrics`)).status).toBe(401)
  // As a host does it: to npm alone.
  expect(await server.kill("SIGTERM")).toBe(0)
})

test("In a clone, npx roomkeeper create makes a game that does not need the clone", async () => {
  const folder = scratchFolder()
  await shell(clone, `npx roomkeeper create "${folder}"`)
  const installed = join(folder, "node_modules/roomkeeper")
  expect(realpathSync(installed)).toBe(join(realpathSync(folder), "node_modules/roomkeeper"))
  expect(await shell(folder, "npx roomkeeper --version")).toMatch(/\d+\.\d+\.\d+/)
})

test("The tutorial, followed word for word but for its ports, gives a working game", async () => {
  const folder = await createFromTarball()

  const duel = async (tabs) => {
    await press(tabs[0], "paper")
    await see(tabs[1], "1 of 2 picked")
    await tabs[0].reload()
    await press(tabs[1], "rock")
    await see(tabs[0], "Result: won")
    await see(tabs[1], "Result: lost")
  }

  const vite = launchGroup(
    dirname(folder),
    `${develop} -- --host 127.0.0.1 --port ${await freePort()}`
  )
  const [url] = await vite.waitFor(/http:\/\/127\.0\.0\.1:\d+/)
  await vite.waitFor(/Roomkeeper is ready/)
  const first = await openPage(url)
  await first.getByLabel("Your name").fill("North")
  for (const button of ["Play", "New table", "Add a bot", "Deal"]) await press(first, button)
  await see(first, "Your turn")

  for (const [file, code] of Object.entries(filesOf("docs/tutorial.md"))) {
    expect(existsSync(join(folder, file))).toBe(true)
    writeFileSync(join(folder, file), code)
  }
  await see(first, "0 of 2 picked")
  await duel([first, await openPage(url)])
  await stopGroup(vite)

  // The published declarations must give the same types as the source.
  writeFileSync(
    join(folder, "src/wrong.ts"),
    `import { createClient } from "roomkeeper/client"
    import type rules from "./rules.ts"
    const room = await createClient<typeof rules>({ machine: "duel" }).join()
    // @ts-expect-error
    await room.send("pick", "lizard")`
  )
  for (const line of lines.slice(0, -1)) await shell(folder, line)

  const server = launchGroup(folder, lines.at(-1), { HOST: "127.0.0.1", PORT: "0" })
  const [, port] = await server.waitFor(/ready: http:\/\/localhost:(\d+)\n/)
  await duel([
    await openPage(`http://127.0.0.1:${port}`),
    await openPage(`http://127.0.0.1:${port}`)
  ])
})
