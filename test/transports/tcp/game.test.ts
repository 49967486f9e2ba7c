import { describe, expect, test } from "vitest"
import { engineNames } from "../../support/rooms.ts"
import { startServer } from "../../support/server.ts"
import { joinTerminal, openTerminal } from "../../support/terminal.ts"

const SORRY = "Sorry, another player won in the meantime!"
const everyNumber = Array.from({ length: 101 }, (_, n) => `${n}\n`).join("")

const start = async (options = {}) => {
  const server = await startServer({ httpPort: "off", redisPort: "off", ...options })
  const inspect = (id: string) => server.run(server.rooms.inspect({ machine: "guess", id }))
  const join = () => joinTerminal(server.port)
  return { ...server, inspect, join }
}

describe.each(engineNames)("A game over TCP on the %s engine", (engine) => {
  test("reads exactly as documented, for the winner and for the others", async () => {
    const { join, inspect } = await start({ engine, seed: 1 })
    const [first, idle, typing] = [await join(), await join(), await join()]
    expect(first.lines).toEqual([
      "You are player 0",
      `Room ${first.room}. To come back later, type: /resume ${first.token}`,
      "Guess a number from 0 to 100."
    ])
    expect(first.room).toMatch(/^[A-Z0-9]{6}$/)
    expect([idle, typing]).toMatchObject([1, 2].map((seat) => ({ seat, room: first.room })))
    const { secret } = (await inspect(first.room)).state

    expect(await first.ask("0")).toBe("Higher than 0.")
    expect(await first.ask("seventy")).toBe("Enter a whole number from 0 to 100.")
    expect(await first.ask("100")).toBe("Lower than 100.")
    typing.socket.write("4")
    first.type(secret)
    expect(await first.rest()).toEqual([`You won! The number was ${secret}.`])
    for (const other of [idle, typing]) {
      expect(await other.rest()).toEqual([SORRY, `Player 0 won. The number was ${secret}.`])
    }
    expect((await join()).room).not.toBe(first.room)
  })

  test("is won by piping in every number and half-closing", async () => {
    const terminal = await openTerminal((await start({ engine })).port)
    terminal.socket.end(everyNumber)
    const lines = await terminal.rest()
    expect(lines.at(-1)).toBe(`You won! The number was ${lines.length - 4}.`)
  })

  test("has one winner in each of 100 rooms when 300 players send every number", async () => {
    const { join } = await start({ engine })
    const players = await Promise.all(Array.from({ length: 300 }, join))
    for (const { socket } of players) socket.write(everyNumber)
    const rooms = new Map()
    for (const { room, rest } of players)
      rooms.set(room, [...(rooms.get(room) ?? []), await rest()])
    expect(rooms.size).toBe(100)
    for (const transcripts of rooms.values()) {
      const endings = transcripts.map((lines) =>
        lines.flatMap((line) =>
          line === SORRY ? "sorry" : line.startsWith("You won") ? "won" : []
        )
      )
      expect(endings.sort()).toEqual([["sorry"], ["sorry"], ["won"]])
    }
  })
})

describe("A terminal", () => {
  test("gets its last lines even with much unread input waiting", async () => {
    const player = await (await start({ maxGuess: 0 })).join()
    player.socket.write("0\n".repeat(2_000_000))
    expect(await player.rest()).toEqual(["You won! The number was 0."])
  })

  test("that never guessed frees its seat, and one that guessed keeps it", async () => {
    const { join, inspect } = await start({ seed: 1 })
    const [guesser, probe] = [await join(), await join()]
    await guesser.ask("0")
    for (const { socket, rest } of [guesser, probe]) {
      socket.end()
      expect(await rest()).toEqual([])
    }
    expect((await inspect(guesser.room)).seats.map(({ seat }) => seat)).toEqual([0])
    expect(await join()).toMatchObject({ room: guesser.room, seat: 1 })
  })

  test("takes a seat over with /resume, and a wrong token changes nothing", async () => {
    const { join } = await start({ seed: 1, players: 1 })
    const [old, next] = [await join(), await join()]
    await old.ask("0")
    for (const wrong of ["nonsense", old.token.replace(/[^.]+$/, "A".repeat(22))]) {
      expect(await next.ask(`/resume ${wrong}`)).toMatch(/^That token holds no seat/)
    }
    expect(await old.ask("")).toBe("Higher than 0.")
    expect(await next.ask("")).toBe("Guess a number from 0 to 100.")

    next.type(`/resume ${old.token}`)
    expect((await next.opening()).lines).toEqual([...old.lines.slice(0, 2), "Higher than 0."])
    expect(await old.rest()).toEqual(["Your seat was resumed from somewhere else."])
  })

  test("opens a private room that others enter only by its code, in any case", async () => {
    const { join } = await start({ players: 2 })
    const [host, guest, late] = [await join(), await join(), await join()]
    host.type("/new")
    const { room } = await host.opening()
    expect((await join()).room).not.toBe(room)
    guest.type(`/JOIN ${room.toLowerCase()}`)
    expect(await guest.opening()).toMatchObject({ room, seat: 1 })
    expect(await late.ask(`/join ${room}`)).toBe("This room has no free seat.")
    expect(await late.ask("/join NOWHERE")).toBe("There is no guess room NOWHERE.")
  })

  test("watches a game without learning any number before its end", async () => {
    const { join, inspect } = await start({ seed: 1, players: 1 })
    const [player, watcher] = [await join(), await join()]
    expect(await watcher.ask(`/watch ${player.room}`)).toBe(`Watching room ${player.room}.`)
    const { secret } = (await inspect(player.room)).state
    await watcher.line()
    expect(await watcher.ask("5")).toMatch(/^You are watching/)
    await player.ask("100")
    await player.ask(secret)
    expect(await watcher.rest()).toEqual([
      "Guesses so far: player 0: 1.",
      `Player 0 won. The number was ${secret}.`
    ])
  })

  test("lists its commands, and quits", async () => {
    const player = await (await start()).join()
    player.type("/dance\n/help\n/quit\n5")
    const lines = await player.rest()
    expect(lines[0]).toBe("There is no such command. Type /help.")
    expect(lines.join("\n")).toMatch(/\/new.*\/join.*\/watch.*\/resume.*\/help.*\/quit/s)
    expect(lines.at(-1)).toBe("Goodbye.")
  })

  test("past --max-connections is refused in words", async () => {
    const { join, port } = await start({ maxConnections: 1 })
    await join()
    expect(await (await openTerminal(port)).rest()).toEqual([
      "The server has too many connections. Try again later."
    ])
  })
})
