/** What a room tells those outside it: its listing, events and signals, and its first state. */
import { describe, expect, test } from "vitest"
import { Schema } from "../../../src/index.ts"
import { holder, seatedWith, tableWith } from "./table.ts"

const push = (text) => (context) => void context.draft.push(text)

describe("The lobby's entry", () => {
  test("closes a room to new players alone", () => {
    const table = seatedWith(1, { open: (log) => log.length === 0 })
    table.go(push("started"))
    table.deploy()
    expect(table.join("new")._tag).toBe("RoomClosed")
    expect(table.join("token 0").seat).toBe(0)
    table.deploy({ open: undefined })
    expect(table.join("new").seat).toBe(1)
  })

  test("follows the seats, and keeps its identity while it is the same", () => {
    const table = seatedWith(2, { listing: (_log, { seats }) => ({ players: seats.length }) })
    const { listing } = table.room
    table.go(push("x"))
    expect(table.room.listing).toBe(listing)
    table.go(({ kick }) => kick(1))
    expect([listing, table.room.listing]).toEqual([{ players: 2 }, { players: 1 }])
  })

  test.each([
    [{ a: "x".repeat(1016) }, true],
    [null, true],
    [{ a: "x".repeat(1017) }, false],
    [{ a: "é".repeat(509) }, false],
    [[1], false],
    ["text", false]
  ])("is an object of at most 1 KiB, or null (%#)", (listing, fits) => {
    const table = seatedWith(1, { listing: (log) => (log.length > 0 ? listing : {}) })
    expect(table.go(push("x"))._tag).toBe(fits ? undefined : "RuleFailed")
    expect(table.room.listing).toEqual(fits ? listing : {})
  })
})

describe("An event", () => {
  const events = { said: Schema.Struct({ text: Schema.String }), rang: Schema.Void }

  test("makes a version, and holds only what its schema names, as it was then", () => {
    const table = seatedWith(1, { events })
    table.go(({ emit }) => {
      const data = { text: "hi", secret: 1 }
      emit("said", data)
      data.text = "later"
      emit("rang")
    })
    expect(table.last.events).toEqual([
      { version: 2, name: "said", data: { text: "hi" } },
      { version: 2, name: "rang", data: null }
    ])
  })

  test("for some seats is for those who hold them now", () => {
    const table = seatedWith(2, { events })
    table.go(({ emit }) => [[1, 3], []].forEach((to) => emit("rang", undefined, { to })))
    expect(table.last.events.map(({ to }) => to)).toEqual([["token 1"], []])
  })

  test.each([
    ["is rejected", ({ reject }) => reject("No")],
    ["names an unknown event", ({ emit }) => emit("sung")],
    ["gives unfit data", ({ emit }) => emit("said", { text: 1 })],
    ["gives one seat for a list", ({ emit }) => emit("rang", undefined, { to: 0 })],
    ["gives a seat for the options", ({ emit }) => emit("rang", undefined, 0)],
    ["gives a list for the options", ({ emit }) => emit("rang", undefined, [0])],
    ["misspells an option", ({ emit }) => emit("rang", undefined, { seats: [0] })],
    ["emits too many", ({ emit }) => Array.from({ length: 1000 }).forEach(() => emit("rang"))],
    ["emits too much", ({ emit }) => emit("said", { text: "é".repeat(600_000) })]
  ])("is dropped if its rule then %s", (_, rest) => {
    const table = seatedWith(1, { events })
    table.go((context) => (context.emit("rang"), rest(context)))
    expect([table.last.events, table.room.version]).toEqual([[], 1])
  })
})

describe("A signal", () => {
  const signals = { point: Schema.Struct({ at: Schema.String }) }
  const signal = (table, more) =>
    table.ask({
      kind: "Signal",
      identity: holder(0),
      name: "point",
      data: { at: "a", x: 1 },
      ...more
    })

  test("changes nothing, and works in a finished room", () => {
    const table = seatedWith(1, { signals })
    table.go(push("end"))
    const { room } = table
    signal(table)
    expect(table.room).toBe(room)
    expect(table.last.signals).toEqual([{ seat: 0, name: "point", data: { at: "a" } }])
  })

  test.each([
    ["UnknownCommand", { name: "constructor" }],
    ["InvalidInput", { data: undefined }],
    ["InvalidInput", { data: { at: "é".repeat(512) } }],
    ["SeatRequired", { identity: { role: "spectator" } }],
    ["InvalidToken", { identity: holder(1) }]
  ])("is refused with %s (%#)", (code, more) => {
    const table = seatedWith(1, { signals })
    expect([signal(table, more)._tag, table.last.signals]).toEqual([code, []])
  })
})

test("A room with no seats shows its first state unsaved, and obeys only the operator", () => {
  const table = tableWith({ seats: 0 })
  const spectator = { role: "spectator" }
  expect(table.ask({ kind: "Read", identity: spectator })).toMatchObject({
    version: 0,
    view: { log: [] }
  })
  expect(table.join("a", { match: { where: {}, options: {} } })._tag).toBe("RoomFull")
  expect([table.room, table.last.writes]).toEqual([undefined, []])
  expect(table.go(push("x"), { role: "operator" }, { create: true }).version).toBe(1)
  expect(table.go(push("x"), spectator)._tag).toBe("OperatorOnly")
})
