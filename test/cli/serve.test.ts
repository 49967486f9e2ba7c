import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { projectRoot, runCli, scratchFolder, startProcess } from "../support/process.ts"
import { joinTerminal } from "../support/terminal.ts"

const tcpOnly = ["--http-port", "off", "--redis-port", "off"]

const expectRefusal = ({ code, stdout, stderr }, pattern: RegExp) => {
  expect(stderr).toMatch(pattern)
  expect(stderr.trimEnd().split("\n").length).toBeLessThanOrEqual(2)
  expect([code, stdout]).toEqual([1, ""])
}

test.each([
  ["actor", "cas"],
  ["cas", "actor"]
])("After kill -9 on %s, a game goes on under %s with the same secret", async (first, second) => {
  const flags = [...tcpOnly, "--store", join(scratchFolder(), "a.db"), "--max-guess", "1000000"]
  const before = await startProcess([...flags, "--engine", first])
  const player = await joinTerminal(before.port)
  let [low, high, answer] = [0, 1_000_000, ""]
  const narrow = async (terminal) => {
    const middle = Math.floor((low + high) / 2)
    answer = await terminal.ask(`${middle}`)
    if (answer.startsWith("Higher")) low = middle + 1
    else if (answer.startsWith("Lower")) high = middle - 1
  }
  // Eight answers leave one part in 256 of the range, where a new secret would hardly be.
  for (let turn = 0; turn < 8 && !answer.includes("won"); turn++) await narrow(player)
  await before.kill("SIGKILL")

  const back = await joinTerminal((await startProcess([...flags, "--engine", second])).port)
  back.type(`/resume ${player.token}`)
  expect(await back.opening()).toMatchObject({ room: player.room, seat: 0, view: answer })
  while (!answer.includes("won") && low <= high) await narrow(back)
  expect(answer).toMatch(/^You won/)
})

test.each(["SIGINT", "SIGTERM"])("%s tells the players and exits 0", async (signal) => {
  const server = await startProcess(["--log-format", "json"])
  const player = await joinTerminal(server.port)
  const exited = server.kill(signal)
  expect(await player.rest()).toEqual(["The server is stopping. To come back later, use /resume."])
  expect(await exited).toBe(0)
  expect(JSON.parse(server.output.stderr.split("\n")[0]).message).toBe("Stopping.")
})

test("A flag wins over the environment, and a listener that is off has no address", async () => {
  const env = { ROOMKEEPER_MAX_GUESS: "5", ROOMKEEPER_PLAYERS: "9" }
  const { port, output } = await startProcess(["serve", ...tcpOnly, "--players", "1"], { env })
  expect(output.stdout).toMatch(/^Roomkeeper is ready\.\n +tcp +\S+ +nc 127\.0\.0\.1 \d+\n$/)
  expect((await joinTerminal(port)).view).toBe("Guess a number from 0 to 5.")
  expect((await joinTerminal(port)).seat).toBe(0)
})

test("A taken port and a store in use are each named in two lines", async () => {
  const store = join(scratchFolder(), "a.db")
  const { port } = await startProcess([...tcpOnly, "--store", store])
  const taken = await runCli([...tcpOnly, "--store", "memory", "--port", `${port}`])
  expectRefusal(taken, new RegExp(`${port}.*\n.*--port`))
  expectRefusal(await runCli([...tcpOnly, "--port", "0", "--store", store]), /another server/)
})

test.each([
  [["--engine", "turbo"], /engine.*actor or cas/],
  [["--port", "70000"], /port.*65535/],
  [["--prot", "1"], /--prot/],
  [["missing.ts"], /missing\.ts: there is no such file/]
])("%j is refused in two lines", async (args, pattern) => {
  expectRefusal(await runCli(args, { cwd: scratchFolder() }), pattern)
})

test("A machine file is served from any folder, and a mistake in it is named", async () => {
  const cwd = scratchFolder()
  const source = readFileSync(join(projectRoot, "examples/auction.ts"), "utf8")
  writeFileSync(join(cwd, "good.ts"), source)
  writeFileSync(join(cwd, "bad.ts"), source.replace("view:", "veiw:"))
  const player = await joinTerminal((await startProcess([...tcpOnly, "good.ts"], { cwd })).port)
  expect(JSON.parse(await player.ask('bid {"amount": 5}'))).toMatchObject({ high: 5 })
  expectRefusal(await runCli(["bad.ts"], { cwd }), /bad\.ts: Machine "auction": "veiw" is not/)
  writeFileSync(join(cwd, "typo.ts"), source.replace("Schema.Boolean", "Schema.boolean"))
  expectRefusal(await runCli(["typo.ts"], { cwd }), /typo\.ts:\d+\. Is a schema misspelt/)
})

test("A machine gets the serving copy of roomkeeper, whatever a tsconfig says", async () => {
  const cwd = scratchFolder()
  const paths = { roomkeeper: ["./other.ts"] }
  writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify({ compilerOptions: { paths } }))
  writeFileSync(join(cwd, "other.ts"), "export {}")
  writeFileSync(join(cwd, "good.ts"), readFileSync(join(projectRoot, "examples/auction.ts")))
  const player = await joinTerminal((await startProcess([...tcpOnly, "good.ts"], { cwd })).port)
  expect(JSON.parse(await player.ask('bid {"amount": 5}'))).toMatchObject({ high: 5 })
})

test("--help and --version answer on stdout", async () => {
  const { version } = JSON.parse(readFileSync(join(projectRoot, "package.json"), "utf8"))
  const [help, shown] = [await runCli(["--help"]), await runCli(["--version"])]
  expect(help.stdout).toMatch(/--engine.*serve.*play.*kv.*simulate.*backup/s)
  expect(shown.stdout).toContain(version)
  expect([help.code, shown.code]).toEqual([0, 0])
})
