import { once } from "node:events"
import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { WebSocket } from "ws"
import { rulesOf } from "../../../src/domain/machine/machine.ts"
import { fingerprintOf } from "../../../src/services/watchdog/marks.ts"
import { runCli, tsxCommand } from "../../support/process.ts"
import { joinTerminal } from "../../support/terminal.ts"
import { hangsOnceUntilMended, REFUSED, stuckProject } from "./servers.ts"
import stuck from "./stuck.ts"

describe("A rule that never returns", () => {
  it.each(["actor", "cas"])("ends the server once, and runs when it is mended (%s)", (engine) =>
    hangsOnceUntilMended(engine)
  )

  it.each([
    ["a regular expression", "match", 1],
    ["a view", "hide", 1],
    ["native code", "derive", null]
  ])("is noticed in %s", async (_, command, exitCode) => {
    const project = stuckProject()
    const first = await project.start("--log-format", "pretty", "--log-level", "none")
    expect(await first.hang(command)).toBe(exitCode)
    expect(first.output.stderr).toMatch(
      /^\S+Z ERROR The .* has not returned .* machine="stuck" room="one" rule=".*"\n( {4}.*\n)*$/
    )
    const second = await project.start()
    expect(await second.send(command)).toMatchObject({ code: "RuleFailed" })
    await second.logged(REFUSED)
  })

  it("fails as a due timer after the restart, and leaves its room usable", async () => {
    const project = stuckProject()
    const first = await project.start()
    await first.send("arm")
    expect(await first.exited).toBe(1)
    const second = await project.start()
    await second.logged(REFUSED)
    expect(second.logs()[0].annotations).toMatchObject({ room: "one", rule: 'timer "ring"' })
    expect(await second.send("add", { amount: 1 })).toMatchObject({ reply: 1 })
  })

  it("is noticed in a terminal's text", async () => {
    const server = await stuckProject("memory").start()
    const terminal = await joinTerminal(server.port)
    terminal.type("loop")
    expect(await server.exited).toBe(1)
    expect(server.logs()[0].annotations).toMatchObject({ room: terminal.room, rule: "text.parse" })
  })

  it("is refused only in its room, and only until its mark expires", async () => {
    const project = stuckProject()
    const file = `${project.store}-hangs`
    await (await project.start()).hang("work", { ms: 3000 })
    const mark = JSON.parse(readFileSync(file, "utf8"))

    writeFileSync(file, `{"torn\n${JSON.stringify(mark)}`)
    const second = await project.start("--rule-timeout", "60")
    expect(await second.send("work", { ms: 3000 })).toMatchObject({ code: "RuleFailed" })
    expect(await second.send("work", { ms: 3000 }, "two")).toMatchObject({ reply: null })
    await second.kill("SIGTERM")

    writeFileSync(file, JSON.stringify({ ...mark, expiresAt: Date.now() }))
    const third = await project.start("--rule-timeout", "60")
    expect(await third.send("work", { ms: 3000 })).toMatchObject({ reply: null })
    expect(existsSync(file)).toBe(false)
  })

  it("is told from a mended one by the text of the machine's functions", () => {
    const rules = rulesOf(stuck)
    const variants = [
      rules,
      { ...rules, definition: { ...rules.definition, view: () => 1 } },
      { ...rules, definition: { ...rules.definition, timers: { ring: () => ({}) } } },
      { ...rules, commands: new Map([...rules.commands].slice(1)) }
    ]
    expect(new Set(variants.map(fingerprintOf)).size).toBe(variants.length)
    expect(fingerprintOf({ ...rules })).toBe(fingerprintOf(rules))
  })

  it("ends a program that embeds several servers, and names the right one", async () => {
    const command = tsxCommand(join(import.meta.dirname, "embedding.ts"))
    const { code, stderr } = await runCli([], { command })
    expect(code).toBe(1)
    expect(JSON.parse(stderr).annotations).toMatchObject({ room: "second", rule: 'command "add"' })
  })
})

describe("The watchdog leaves alone", () => {
  it("many short rules in a row", async () => {
    const server = await stuckProject("memory").start()
    const sent = Array.from({ length: 60 }, () => server.send("work", { ms: 50 }))
    for (const answer of await Promise.all(sent)) expect(answer).toMatchObject({ reply: null })
  })

  it("a process that is stopped in the middle of a rule", async () => {
    const server = await stuckProject("memory").start("--rule-timeout", "2")
    const answer = server.send("freeze")
    await server.waitFor(/stopping/)
    // It stays stopped for longer than a watchdog like its own takes to end a server.
    const twin = await stuckProject("memory").start("--rule-timeout", "2")
    expect(await twin.hang("add", { amount: 13 })).toBe(1)
    server.child.kill("SIGCONT")
    expect(await answer).toMatchObject({ reply: null })
  })

  it("every rule, when it is off", async () => {
    const server = await stuckProject("memory").start("--rule-timeout", "0")
    expect(await server.send("work", { ms: 2500 })).toMatchObject({ reply: null })
  })

  it("a rule that is paused by a debugger which came later", async () => {
    const server = await stuckProject("memory", ["--inspect-port=127.0.0.1:0"]).start()
    server.child.kill("SIGUSR1")
    const socket = new WebSocket((await server.logged(/ws:\S+(?=\n)/))[0])
    onTestFinished(() => socket.terminate())
    const heard: string[] = []
    socket.on("message", (data) => heard.push(String(data)))
    await once(socket, "open")
    socket.send(JSON.stringify({ id: 1, method: "Debugger.enable" }))
    await expect.poll(() => heard.join(), { timeout: 30_000 }).toContain('{"id":1,')

    const answer = server.send("pause")
    await expect.poll(() => heard.join(), { timeout: 30_000 }).toContain("Debugger.paused")
    // Each time that the watchdog examines the rule, the debugger is told of a script.
    heard.length = 0
    const looks = () => heard.filter((text) => text.includes("Debugger.scriptParsed")).length
    await expect.poll(looks, { timeout: 60_000 }).toBeGreaterThan(1)
    socket.send(JSON.stringify({ id: 2, method: "Debugger.resume" }))
    expect(await answer).toMatchObject({ reply: null })
  })
})

it("A promise that a rule drops is logged, and the server goes on", async () => {
  const server = await stuckProject("memory").start()
  await server.send("drop")
  await server.logged(/A rule must not start one.*no such host.*stuck\.mts/)
  expect(await server.send("add", { amount: 1 })).toMatchObject({ reply: 1 })
})
