import { describe, expect, test, vi } from "vitest"
import { BOT_PAUSE_MS } from "../../../src/domain/bot.ts"
import { Schema } from "../../../src/index.ts"
import { summaryAfter } from "../../../src/services/rooms/saving/summary.ts"
import { COMPANY } from "../../../src/services/stores/store.ts"
import { fail, holder, noteLeave, seatedWith, tableWith } from "./table.ts"

const idle = () => undefined
const eager = () => ({ command: "go" })
const note = ({ draft, seat }) => void draft.push(`${seat} moves`)
const noteJoin = (_log, { draft, seat }) => void draft.push(`${seat} joins`)

const seatsOf = (table) => table.ask({ kind: "Inspect" }).view.seats
const botsOf = (table) => seatsOf(table).flatMap(({ seat, bot }) => (bot ? [seat] : []))

/** A person in seat 0 and bots after it, whose "go" runs `rule`. */
const withBots = (count, parts, rule = note) => {
  const table = seatedWith(1, parts)
  table.go(({ addBot }) => Array.from({ length: count }, () => addBot()) && {})
  table.rule(rule)
  return table
}

/** Goes from one alarm to the next, and gives their times. */
const runFor = (table, millis) => {
  const end = table.now + millis
  const times = []
  while (table.room.wakeAt <= end) {
    table.wait(table.room.wakeAt - table.now)
    times.push(table.now)
  }
  table.now = end
  return times
}

describe("addBot", () => {
  test("seats a bot through the join rule, with its player, though the room is closed", () => {
    const player = Schema.Struct({ name: Schema.optionalKey(Schema.String) })
    const open = (log) => !log.includes("shut")
    const table = seatedWith(1, { bot: idle, join: noteJoin, player, open })
    table.go(({ draft, addBot }) => {
      draft.push("shut")
      addBot({ name: "Bot" })
      addBot()
    })
    expect(table.log).toEqual(["0 joins", "shut", "1 joins", "2 joins"])
    expect(seatsOf(table).slice(1)).toEqual([
      { seat: 1, player: { name: "Bot" }, online: false, bot: true },
      { seat: 2, player: {}, online: false, bot: true }
    ])
  })

  test("leaves a full room as it is, and takes a seat that the same rule frees", () => {
    const table = seatedWith(4, { bot: idle })
    const { version } = table.room
    expect(table.go(({ addBot }) => addBot())).toMatchObject({ version })
    table.go(({ addBot, kick }) => (addBot(), kick(2)))
    expect(botsOf(table)).toEqual([2])
  })

  test("works in init, join and a timer", () => {
    const table = seatedWith(1, {
      bot: idle,
      init: ({ addBot, schedule }) => (addBot(), schedule("fill", 10), []),
      join: (_log, { seat, addBot }) => (seat === 1 ? addBot() : {}),
      timers: { fill: (_log, { addBot }) => addBot() }
    })
    expect(botsOf(table)).toEqual([0, 2])
    table.wait(10)
    expect(botsOf(table)).toEqual([0, 2, 3])
  })

  test("in leave takes the seat that was left, of which its old holder sees nothing", () => {
    const leave = (_log, { seat, addBot }) => (seat === 2 ? addBot() : {})
    const table = seatedWith(3, { bot: idle, leave })
    table.ask({ kind: "Kick", seat: 0 })
    const more = { withView: true, retry: { key: "k", mark: 1 } }
    expect(table.go(({ kick }) => kick(2), holder(2), more).view).toBeNull()
    expect(botsOf(table)).toEqual([2])
    expect(table.room.receipts.ledgers[2]).toBeUndefined()
    expect(table.ask({ kind: "Read", identity: holder(2) })._tag).toBe("Kicked")
  })

  test("is undone with its rule if the join rule rejects the bot", () => {
    const join = (_log, { seat, reject }) => (seat > 0 ? reject("NoBots") : {})
    const table = seatedWith(1, { bot: idle, join })
    expect(table.go((context) => (note(context), context.addBot())).code).toBe("NoBots")
    expect([table.log, table.taken]).toEqual([[], [0]])
  })

  const player = Schema.Struct({ name: Schema.optionalKey(Schema.String) })
  const swap = {
    join: (_log, { seat, kick }) => (seat > 0 ? kick(seat) : {}),
    leave: (_log, { addBot }) => addBot()
  }
  test.each([
    ['have a "bot"', { bot: undefined }, ({ addBot }) => addBot()],
    ["Invalid player", { player }, ({ addBot }) => addBot({ name: 1 })],
    ["kick and add bots without end", swap, ({ addBot }) => addBot()],
    ["true or false", {}, ({ autoplay }) => autoplay(0)],
    [
      "called without end",
      {},
      ({ seats, addBot }) => {
        while (seats.length < 4) addBot()
      }
    ]
  ])("a mistake fails the rule with: %s", (message, parts, rule) => {
    const table = seatedWith(1, { bot: idle, ...parts })
    expect(table.go(rule)._tag).toBe("RuleFailed")
    expect(table.faults).toEqual([expect.stringContaining(message)])
  })
})

describe("A bot's seat", () => {
  test("is never absent, and can be kicked", () => {
    const table = withBots(1, { bot: idle, presence: { grace: 100 }, leave: noteLeave })
    table.room = { ...table.room, servedSince: -1 }
    table.wait(0)
    runFor(table, 1000)
    expect(table.taken).toEqual([1])
    table.ask({ kind: "Kick", seat: 1 })
    expect(table.log).toEqual(["0 absent", "1 kicked"])
  })

  test("is no company for a quick match", () => {
    const table = withBots(1, { bot: idle })
    expect(summaryAfter(undefined, table.room).company).toBe(COMPANY.seated)
    table.ask({ kind: "Kick", seat: 0 })
    expect(summaryAfter(undefined, table.room).company).toBe(COMPANY.nobody)
  })

  test("needs a machine with seats", () => {
    expect(() => tableWith({ seats: 0, bot: idle })).toThrow('"bot"')
  })
})

describe("A bot", () => {
  test("sees a copy of its own seat's view, and nothing else", () => {
    const bot = vi.fn((view) => void view.mine.push("changed"))
    const table = withBots(1, { bot, view: (_log, seat) => ({ mine: [seat ?? null] }) })
    expect(bot.mock.calls).toEqual([
      [{ mine: [1, "changed"] }, { seat: 1, random: expect.anything() }]
    ])
    expect(table.room.views[1]).toEqual({ mine: [1] })
  })

  test("moves a whole pause after it gets a move, however busy the people are", () => {
    const table = withBots(1, { bot: ({ log }) => (log.includes("0 moves") ? eager() : undefined) })
    runFor(table, BOT_PAUSE_MS - 1)
    table.go(note)
    runFor(table, BOT_PAUSE_MS - 1)
    table.go(note)
    table.wait(1)
    expect(table.log).toEqual(["0 moves", "0 moves", "1 moves"])
    expect(table.last.changes).toMatchObject([{ kind: "command", name: "go", seat: 1 }])
  })

  test("makes no version and sets no alarm while it has no move", () => {
    const table = withBots(1, { bot: ({ log }) => (log.length === 0 ? eager() : null) })
    const { version } = table.go(note)
    expect(runFor(table, 1e9)).toEqual([BOT_PAUSE_MS])
    expect(table.room.version).toBe(version)
  })

  test("makes its move once, wherever the room is loaded anew", () => {
    const table = withBots(1, { bot: eager })
    table.deploy()
    table.wait(BOT_PAUSE_MS)
    table.fold()
    table.deploy()
    table.wait(0)
    expect(table.log).toEqual(["1 moves"])
    table.wait(BOT_PAUSE_MS)
    expect(table.log).toHaveLength(2)
  })

  test("stops when the room is over", () => {
    const table = withBots(2, { bot: eager }, ({ draft }) => void draft.push("end"))
    runFor(table, 1e9)
    expect([table.log, table.room.wakeAt]).toEqual([["end"], Infinity])
  })

  const commands = (command) => ({
    go: command((_log, _input, { addBot }) => addBot()),
    take: command(Schema.Int, (_log, _input, { reject }) => reject("No")),
    pass: command(() => ({})),
    wipe: command.operator(() => ({ state: ["wiped"] }))
  })
  test.each([
    ["throws", fail, "bot: oops"],
    ["is async", async () => eager(), 'Remove its "async"'],
    ["returns no move", () => "go", "must return { command, input }"],
    ["names no command", () => ({ command: "fly" }), 'no command "fly"'],
    ["gives bad input", () => ({ command: "take", input: "x" }), "bot: Invalid input"],
    ["acts as the operator", () => ({ command: "wipe" }), "bot: Only the operator"],
    ["is rejected", () => ({ command: "take", input: 1 }), 'sent "take", and got "No"'],
    ["changes nothing", () => ({ command: "pass" }), ""]
  ])("that %s is told of, and slows to once a minute", (_, bot, told) => {
    const table = withBots(1, { bot, commands })
    const { version } = table.room
    const times = runFor(table, 10 * 60_000)
    expect([...table.faults, ...table.last.warnings].join()).toContain(told)
    expect(times.slice(0, 5)).toEqual([500, 1000, 1500, 2500, 4500])
    expect(times.at(-1) - times.at(-2)).toBe(60_000)
    expect(table.room.version).toBe(version)
  })

  test("draws anew after a rejection, and not what the rule will draw", () => {
    const draws = []
    const bot = (_view, { random }) => (draws.push(random.float()), eager())
    const table = withBots(1, { bot }, ({ random, reject }) => {
      draws.push(random.float())
      return reject("No")
    })
    draws.length = 0
    runFor(table, 2 * BOT_PAUSE_MS)
    expect(new Set(draws).size).toBe(3)
  })

  test("is quick again once the room changes", () => {
    const table = withBots(1, { bot: eager }, ({ reject }) => reject("No"))
    runFor(table, 10 * 60_000)
    table.go(note)
    runFor(table, BOT_PAUSE_MS)
    expect(table.log).toEqual(["0 moves", "1 moves"])
  })

  test("runs under the watchdog as itself", () => {
    const guard = ({ rule }, run) => (rule === "bot" ? fail() : run())
    const table = seatedWith(1, { bot: eager }, { guard })
    table.go(({ addBot }) => addBot())
    table.wait(BOT_PAUSE_MS)
    expect([table.taken, table.faults]).toEqual([[0, 1], ["bot: oops"]])
  })

  test("is dropped with a warning by rules that have none, but waits for them in a cluster", () => {
    for (const isShared of [false, true]) {
      const table = seatedWith(1, { bot: eager }, { isShared })
      table.go(({ addBot }) => addBot())
      table.deploy({ bot: undefined })
      table.wait(BOT_PAUSE_MS)
      expect(table.last.warnings).toEqual(isShared ? [] : [expect.stringContaining("the bot")])
      expect(table.room.keyedTimers.byId.size).toBe(isShared ? 1 : 0)
    }
  })
})

test("Many bots move one at a time, in turn and some 50 a second, after an outage too", () => {
  const table = withBots(60, { seats: 61, bot: eager, view: () => null })
  table.wait(60_000)
  expect(table.log).toEqual(["1 moves"])
  runFor(table, 4000)
  expect(new Set(table.log).size).toBe(60)
  expect(table.log.length).toBeLessThanOrEqual(201)
})

describe("autoplay", () => {
  const presence = {
    offline: (_log, { seat, autoplay }) => autoplay(seat, true),
    online: (_log, { seat, autoplay }) => autoplay(seat, false)
  }
  const goOffline = (table) => table.ask({ kind: "Presence", player: holder(0), online: false })

  test("plays for a person until they are back", () => {
    const table = seatedWith(1, { bot: eager, presence })
    table.rule(note)
    goOffline(table)
    expect(botsOf(table)).toEqual([0])
    runFor(table, 2.5 * BOT_PAUSE_MS)
    table.ask({ kind: "Resume", player: holder(0), connects: true })
    runFor(table, 1e9)
    expect([table.log, botsOf(table)]).toEqual([["0 moves", "0 moves"], []])
  })

  test("does not prolong a grace, and in leave gives the bot the seat until it is kicked", () => {
    const leave = (log, context) => (noteLeave(log, context), context.autoplay(context.seat, true))
    const table = seatedWith(1, { bot: eager, presence: { ...presence, grace: 800 }, leave })
    table.rule(note)
    goOffline(table)
    runFor(table, 1000)
    expect(table.ask({ kind: "Read", identity: holder(0) })._tag).toBe("InvalidToken")
    table.ask({ kind: "Kick", seat: 0 })
    runFor(table, 1e9)
    expect(table.log).toEqual(["0 moves", "0 absent", "0 moves", "0 kicked"])
    expect(table.taken).toEqual([])
  })

  test("makes a version only if it changes a person's seat", () => {
    const table = withBots(1, { bot: idle })
    const { version } = table.room
    table.go(({ autoplay }) => (autoplay(0, false), autoplay(1, false), autoplay(2, true)))
    expect([table.room.version, botsOf(table)]).toEqual([version, [1]])
    table.go(({ autoplay }) => autoplay(0, true))
    expect([table.room.version, botsOf(table)]).toEqual([version + 1, [0, 1]])
  })
})
