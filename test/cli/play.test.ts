import { createServer, type Socket } from "node:net"
import { join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { freePort, launch, runCli, scratchFolder, startProcess } from "../support/process.ts"
import { startProxy } from "../support/proxy.ts"
import { startServer } from "../support/server.ts"
import { joinTerminal } from "../support/terminal.ts"

const LINES_ONLY = { httpPort: "off", redisPort: "off" } as const
const NEVER_WON = "1000000000000"

const play = (port: number) => {
  const player = launch(["play", "--port", String(port)])
  // The game may end before all the input is read.
  player.child.stdin.on("error", () => {})
  return { ...player, type: (text: string) => player.child.stdin.write(`${text}\n`) }
}

const linesOf = (text: string) => text.split("\n").slice(0, -1)

/** A server that comes back on the same port. */
const restartable = async (store: string) => {
  const port = await freePort()
  const flags = ["--port", `${port}`, "--store", store, "--max-guess", NEVER_WON]
  return { port, start: () => startProcess([...flags, "--http-port=off", "--redis-port=off"]) }
}

const listen = async (onConnection: (socket: Socket) => void) => {
  const port = await freePort()
  const server = createServer((socket) => onConnection(socket.on("error", () => {})))
  await new Promise<void>((resolve) => server.listen(port, "127.0.0.1", resolve))
  onTestFinished(() => void server.close())
  return port
}

describe("roomkeeper play", () => {
  it("wins from piped input and prints the server's lines and nothing else", async () => {
    const { port } = await startServer(LINES_ONLY)
    const player = play(port)
    player.child.stdin.end(Array.from({ length: 101 }, (_, value) => value).join("\r\n"))

    expect(await player.exited).toBe(0)
    const lines = linesOf(player.output.stdout)
    const secret = lines.length - 4
    expect(lines).toEqual([
      "You are player 0",
      expect.stringContaining("/resume guess."),
      "Guess a number from 0 to 100.",
      ...Array.from({ length: secret }, (_, value) => `Higher than ${value}.`),
      `You won! The number was ${secret}.`
    ])
    expect(player.output.stderr).toBe("")
  })

  it("answers every piped line before it ends, and keeps its seat past one too long", async () => {
    const { port } = await startServer(LINES_ONLY)
    const player = play(port)
    player.child.stdin.end(`/resume\n${"7".repeat(5000)}\n\nseven`)

    expect(await player.exited).toBe(0)
    expect(linesOf(player.output.stdout).slice(3)).toEqual([
      "Type /resume and your token.",
      "Guess a number from 0 to 100.",
      "Enter a whole number from 0 to 100."
    ])
    expect(player.output.stderr).toBe("That line is longer than 4096 bytes, and was not sent.\n")
  })

  it("tells an idle player once that another won, and ends with its input still open", async () => {
    const { port } = await startServer({ ...LINES_ONLY, maxGuess: 0 })
    const player = play(port)
    await player.waitFor(/Guess a number/)
    await (await joinTerminal(port)).ask("0")

    expect(await player.exited).toBe(0)
    expect(linesOf(player.output.stdout).slice(3)).toEqual([
      "Sorry, another player won in the meantime!",
      "Player 1 won. The number was 0."
    ])
    expect(player.output.stderr).toBe("")
    expect((await joinTerminal(port)).seat).toBe(0)
  })

  it("resumes its latest seat after a kill and after a stop, with what was typed meanwhile", async () => {
    const { port, start } = await restartable(join(scratchFolder(), "rooms.db"))
    const first = await start()
    const player = play(port)
    player.type("/new\n1")
    await player.waitFor(/Higher than 1\./)

    await first.kill("SIGKILL")
    await player.waitFor(/was lost/, "stderr")
    player.type("2")
    const second = await start()
    await player.waitFor(/Higher than 2\./)

    await second.kill("SIGTERM")
    await player.waitFor(/was lost[^]*was lost/, "stderr")
    player.type("3\n/quit")
    await start()

    expect(await player.exited).toBe(0)
    expect(linesOf(player.output.stdout).slice(6)).toEqual([
      "Higher than 1.",
      "Higher than 1.",
      "Higher than 2.",
      expect.stringContaining("The server is stopping."),
      "Higher than 2.",
      "Higher than 3.",
      "Goodbye."
    ])
  })

  it("fails when the server comes back without the game", async () => {
    const first = await startServer(LINES_ONLY)
    const player = play(first.port)
    await player.waitFor(/Guess a number/)
    await first.stop()
    await startServer({ ...LINES_ONLY, port: first.port })

    expect(await player.exited).toBe(1)
    expect(player.output.stderr).toContain("The game cannot be resumed.")
  })

  it("goes on watching after a restart", async () => {
    const options = { ...LINES_ONLY, store: join(scratchFolder(), "rooms.db"), maxGuess: 1e12 }
    const first = await startServer(options)
    const rival = await joinTerminal(first.port)
    await rival.ask("1")
    const watcher = play(first.port)
    watcher.type(`/watch ${rival.room.toLowerCase()}`)
    await watcher.waitFor(/Guesses so far: player 0: 1/)
    await first.stop()

    await startServer({ ...options, port: first.port })
    await watcher.waitFor(/Resumed/, "stderr")
    ;(await joinTerminal(first.port)).type(`/resume ${rival.token}\n2`)
    expect((await watcher.waitFor(/player 0: 2/)).input).not.toContain("Higher")
  })

  it("does not fight for a seat that was resumed elsewhere", async () => {
    const { port } = await startServer({ ...LINES_ONLY, maxGuess: 1e12 })
    const player = play(port)
    const [wayBack] = await player.waitFor(/\/resume \S+(?=\n)/)
    const other = await joinTerminal(port)
    other.type(wayBack)
    await other.opening()

    expect(await player.exited).toBe(0)
    expect(player.output.stdout).toMatch(/resumed from somewhere else\.\n$/)
    expect(await other.ask("1")).toBe("Higher than 1.")
  })

  it.each(["its first seat", "a seat that it resumed"])(
    "comes back to %s, unless that was resumed elsewhere while it was cut off",
    async (which) => {
      const { port } = await startServer({ ...LINES_ONLY, maxGuess: 1e12 })
      const proxy = await startProxy(port)
      const player = play(Number(new URL(proxy.url).port))
      let [wayBack] = await player.waitFor(/\/resume \S+(?=\n)/)
      if (which !== "its first seat") {
        wayBack = `/resume ${(await joinTerminal(port)).token}`
        player.type(`${wayBack}\n${wayBack}`)
      }
      player.type("1")
      await player.waitFor(/Higher than 1\./)
      const lostAnswer = proxy.cutAnswer(wayBack)
      proxy.cutAll()
      await Promise.all([lostAnswer, player.waitFor(/Resumed/, "stderr")])

      proxy.decide(() => "lose")
      const other = await joinTerminal(port)
      other.type(wayBack)
      await other.opening()
      proxy.cutAll()
      proxy.decide(() => "pass")

      expect(await player.exited).toBe(0)
      expect(player.output.stdout).toMatch(/resumed from somewhere else\.\n$/)
      expect(await other.ask("2")).toBe("Higher than 2.")
    }
  )

  it("names a line that was never answered, and does not send it twice", async () => {
    const heading = "Room A. To come back later, type: /resume T\n"
    const received: string[] = []
    const port = await listen((socket) => {
      socket.write(heading)
      socket.setEncoding("utf8").on("data", (text: string) => {
        received.push(...linesOf(text))
        if (text.startsWith("50")) socket.resetAndDestroy()
        else socket.write(`${text.includes(" T") ? heading : ""}Type /resume and your token.\n`)
      })
    })
    const player = play(port)
    player.child.stdin.end("50\n75\n")

    expect(await player.exited).toBe(0)
    expect(player.output.stderr).toContain('No answer came to "50"')
    expect(received.filter((line) => !line.startsWith("/"))).toEqual(["50", "75"])
  })

  it("goes back to a seat whose connection ended right after the greeting", async () => {
    const heading = "Room A. To come back later, type: /resume T\n"
    let connections = 0
    const port = await listen((socket) => {
      if (++connections === 1) return void socket.resume().end(heading)
      socket.setEncoding("utf8").on("data", (text: string) => {
        if (text.includes(" T")) socket.end(`${heading}Too late.\n`)
        else socket.write("Type /resume and your token.\n")
      })
    })
    const { code, stdout } = await runCli(["play", "--port", `${port}`])

    expect({ code, stdout }).toEqual({ code: 0, stdout: `${heading}Too late.\n` })
  })

  it("spells out control characters, and fails on a port that has no game", async () => {
    const port = await listen((socket) => socket.resume().end("\x1b[2J\x07\u009b0m\u202e\n"))
    const { code, stdout, stderr } = await runCli(["play", "--port", `${port}`])

    expect(stdout).toBe("\\u001b[2J\\u0007\\u009b0m\\u202e\n")
    expect(stderr).toContain(`No game began at 127.0.0.1:${port}.`)
    expect(code).toBe(1)
  })

  it("says in two lines that no server is there", async () => {
    const port = await freePort()
    const { code, stderr } = await runCli(["play"], { env: { ROOMKEEPER_PORT: `${port}` } })

    expect(linesOf(stderr)).toEqual([
      `No server answers at 127.0.0.1:${port} (ECONNREFUSED).`,
      "Start one with roomkeeper, or name another with --host and --port."
    ])
    expect(code).toBe(1)
  })
})
