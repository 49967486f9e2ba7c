import { describe, expect, test } from "vitest"
import { Machine, Schema } from "../../../src/index.ts"
import { tally } from "../../support/machines.ts"
import { startServer } from "../../support/server.ts"
import { joinTerminal } from "../../support/terminal.ts"

const bytes = (text: string) => Buffer.from(text, "latin1")

const start = async (options = {}) => {
  const quiet = { httpPort: "off", redisPort: "off", seed: 1, maxGuess: 1_000_000 }
  const server = await startServer({ ...quiet, ...options })
  return { ...server, player: await joinTerminal(server.port) }
}

describe("A guess of 7 is understood, and answered once,", () => {
  test.each([
    ["with LF", "7\n"],
    ["with CRLF", "7\r\n"],
    ["with telnet's CR NUL", "7\r\0"],
    ["after telnet options", bytes("\xff\xfd\x03\xff\xfb\x18\xff\xfa\x18\0xterm\n\xff\xf07\r\n")],
    ["with a telnet option inside", bytes("0\xff\xfb\x0a7\r\n")],
    ["after a BOM", "\ufeff7\n"],
    ["with spaces around it", " \t7 \u3000\u00a0\n"],
    ["with a plus", "+7\n"],
    ["with leading zeros", "007\n"],
    ["in full-width digits", "＋０７\n"],
    ["in a line of exactly 4 KiB", `${"7".padStart(4096)}\r\n`]
  ])("%s", async (_, input) => {
    const { player } = await start()
    player.socket.end(input)
    expect(await player.rest()).toEqual(["Higher than 7."])
  })

  test("split across packets, even inside a character or a line's end", async () => {
    const { player } = await start()
    const whole = Buffer.from("０７\r\n")
    // The answer to the line before shows that the first part has arrived by itself.
    for (let cut = 1; cut < whole.length; cut++) {
      player.socket.write(Buffer.concat([bytes("1\n"), whole.subarray(0, cut)]))
      expect(await player.line()).toBe("Higher than 1.")
      player.socket.write(whole.subarray(cut))
      expect(await player.line()).toBe("Higher than 7.")
    }
  })

  test("among many lines in one packet, the last with no newline", async () => {
    const { player } = await start()
    player.socket.end("5\n6\r\n7")
    expect(await player.rest()).toEqual([5, 6, 7].map((n) => `Higher than ${n}.`))
  })
})

test("What is no whole number in range is refused and changes nothing", async () => {
  const { player, rooms, run } = await start({ maxGuess: 100 })
  const inspect = () => run(rooms.inspect({ machine: "guess", id: player.room }))
  const before = await inspect()
  for (const line of ["7.5", "1e1", "0x10", "7 8", "-1", "101", "9".repeat(400), "²", "\x1b[A"]) {
    expect(await player.ask(line)).toBe("Enter a whole number from 0 to 100.")
  }
  expect(await inspect()).toEqual(before)
})

test("A blank line repeats the view", async () => {
  const { player } = await start()
  expect(await player.ask("")).toBe("Guess a number from 0 to 1000000.")
  await player.ask("7")
  expect(await player.ask("  ")).toBe("Higher than 7.")
})

test("A line past 4 KiB gets a message and a close, after the lines before it", async () => {
  const { player } = await start()
  player.socket.write(`7\n${"8".repeat(4097)}\n9\n`)
  expect(await player.rest()).toEqual(["Higher than 7.", "That line is longer than 4096 bytes."])
})

test("A machine with no text is played with names and JSON", async () => {
  const { player } = await start({ machines: [tally] })
  expect(JSON.parse(await player.ask('add {"by": 5}'))).toMatchObject({
    reply: 5,
    view: { total: 5 }
  })
  expect(await player.ask('add {"by": -1}')).toBe('Rejected: Negative {"by":-1}')
  expect(await player.ask('add {"by": "5"}')).toMatch(/^Invalid input, at "by"/)
  expect(await player.ask("add {by")).toMatch(/^Malformed JSON/)
  expect(await player.ask("fly")).toMatch(/^tally has no command "fly"/)
  expect(await player.ask("reset")).toBe('Only the operator may send "reset".')
})

test("One player's text cannot steer another's terminal, nor a broken text the server", async () => {
  const chat = Machine.define({
    name: "chat",
    seats: 2,
    state: Schema.String,
    init: () => "Hello",
    commands: (command) => ({ say: command(Schema.String, (_, text) => ({ state: text })) }),
    view: (said) => said,
    text: {
      parse: (line) => (line === "break" ? JSON.parse("{") : { command: "say", input: line }),
      render: (said) => said
    }
  })
  const { player, port, logs } = await start({ machines: [chat] })
  const other = await joinTerminal(port)
  expect(await player.ask("break")).toMatch(/^That could not be shown/)
  expect(logs.join()).toContain('The text of \\"chat\\" failed')
  player.type("a\x1b[2J\x07\u009b\u202eb")
  expect(await other.line()).toBe("a\\u001b[2J\\u0007\\u009b\\u202eb")
})
