import { describe, expect, test } from "vitest"
import { Schema } from "../../../src/index.ts"
import { fail, holder, noteLeave, seatedWith, tableWith } from "./table.ts"

const Named = Schema.Struct({ name: Schema.String })

describe("A player", () => {
  test("is saved with only what its schema names, and no seat shows a token or a user", () => {
    const table = seatedWith(0, { player: Named })
    table.join("token 0", { user: "ann", player: { name: "Ann", admin: true } })
    table.deploy()
    expect(table.go(({ player, seats }) => ({ reply: { player, seats } })).reply).toEqual({
      player: { name: "Ann" },
      seats: [{ seat: 0, player: { name: "Ann" }, online: false, bot: false }]
    })
  })

  test.each([
    [undefined, "player.name"],
    [{ name: 1 }, "player.name"],
    ["Ann", "player"],
    [{ name: "é".repeat(2100) }, "player"]
  ])("that does not fit takes no seat, and leaves no new room (%#)", (player, field) => {
    const table = tableWith({ player: Named })
    const match = { where: {}, options: {} }
    expect(table.join("a", { player, match })).toMatchObject({ _tag: "InvalidInput", field })
    expect([table.room, table.last.writes]).toEqual([undefined, []])
  })

  test("reaches rules decoded, and cannot be changed through them", () => {
    const table = seatedWith(0, {
      player: Schema.Struct({ gold: Schema.BigInt }),
      view: () => null
    })
    table.join("token 0", { player: { gold: "7" } })
    expect(table.go(({ player }) => ({ reply: (player.gold = 9n) }))._tag).toBe("RuleFailed")
    expect(table.go(({ player }) => ({ reply: `${player.gold + 1n}` })).reply).toBe("8")
  })

  test("is migrated once: when it is first declared, and when the version rises", () => {
    const table = seatedWith(1)
    const migratePlayer = (saved, from, seat) => ({ name: `${saved?.name ?? seat}/${from}` })
    const name = () =>
      table.go(({ player, draft }) => (draft.push("x"), { reply: player.name })).reply
    expect(() => table.deploy({ player: Named })).toThrow('Seat 0 needs "migratePlayer"')
    table.deploy({ player: Named, migratePlayer })
    expect(name()).toBe("0/1")
    for (const save of [() => {}, table.fold, () => {}]) {
      save()
      table.deploy({ player: Named, migratePlayer, version: 2 })
      expect(name()).toBe("0/1/1")
    }
  })

  test.each([
    [Schema.Struct({ name: Schema.optionalKey(Schema.String) }), undefined, {}],
    [Schema.NullOr(Named), () => null, null]
  ])("of an older seat may be empty (%#)", (player, migratePlayer, expected) => {
    const table = seatedWith(1)
    table.deploy({ player, migratePlayer })
    expect(table.go(({ player }) => ({ reply: [player] })).reply).toEqual([expected])
  })

  test("is among the seats in its join rule, and not in its leave rule", () => {
    const note = (_log, { draft, seats }) => void draft.push(seats.map(({ seat }) => seat).join())
    const table = seatedWith(2, { join: note, leave: note })
    table.ask({ kind: "Leave", player: holder(0) })
    expect(table.log).toEqual(["0", "0,1", "1"])
  })
})

describe("A kick", () => {
  const kickOne = (_log, { kick }) => kick(1)
  const onlyFor = (seat) => (log, context) => (context.seat === seat ? kickOne(log, context) : {})
  const presence = (seat, online) => (table) =>
    table.ask({ kind: "Presence", player: holder(seat), online })

  test.each([
    ["a command", {}, (table) => table.go(({ kick }) => kick(1))],
    ["a join", { join: onlyFor(2) }, (table) => table.join("new")],
    [
      "a timer",
      { timers: { t: kickOne } },
      (table) => (table.go(({ schedule }) => schedule("t", 1)), table.wait(1))
    ],
    ["an offline rule", { presence: { offline: kickOne } }, presence(0, false)],
    ["the seat's own offline rule", { presence: { offline: kickOne } }, presence(1, false)],
    [
      "an online rule",
      { presence: { online: onlyFor(2) } },
      (table) => table.join("new", { connects: true })
    ],
    ["the operator", {}, (table) => table.ask({ kind: "Kick", seat: 1 })]
  ])("from %s frees the seat through its leave rule, for good", (_, parts, act) => {
    const table = seatedWith(2, { leave: noteLeave, ...parts })
    act(table)
    table.deploy()
    expect(table.log).toEqual(["1 kicked"])
    table.join("next")
    expect(table.ask({ kind: "Read", identity: holder(1) })._tag).toBe("Kicked")
  })

  test("of the sender answers it, and leaves no receipt to the seat's next holder", () => {
    const table = seatedWith(1)
    const more = { retry: { key: "k", mark: 1 }, withView: true }
    const answer = table.go(({ kick }) => (kick(0), { reply: "bye" }), holder(0), more)
    expect(answer).toEqual({ version: 3, reply: "bye", view: null })
    expect(table.go(fail, holder(0), more)._tag).toBe("Kicked")
    table.join("next")
    expect(table.go(() => ({ reply: "hi" }), { ...holder(0), tokenHash: "next" }, more).reply).toBe(
      "hi"
    )
  })

  test("of the joiner fails the join", () => {
    const table = seatedWith(1, { join: onlyFor(1), presence: { grace: 5 } })
    expect(table.join("new", { connects: true })._tag).toBe("Kicked")
    expect([table.taken, table.room.online, table.room.keyedTimers.byId.size]).toEqual([[0], 1, 0])
  })

  test("that leads to others frees each seat once", () => {
    const leave = (log, context) => {
      noteLeave(log, context)
      for (const seat of [3, 2, 1, 99, -1]) context.kick(seat)
    }
    const table = seatedWith(4, { leave })
    table.ask({ kind: "Leave", player: holder(1) })
    expect([table.log, table.taken]).toEqual([["1 left", "3 kicked", "2 kicked"], [0]])
  })

  test("in the change that ends the room frees the seat, and runs no more rules", () => {
    const table = seatedWith(3, { leave: noteLeave })
    table.go(({ kick, draft }) => void (kick(1), draft.push("end")))
    expect(table.go(({ kick }) => kick(2))._tag).toBe("RoomOver")
    expect([table.log, table.taken]).toEqual([["end"], [0, 2]])
    table.ask({ kind: "Kick", seat: 2 })
    expect([table.log, table.taken]).toEqual([["end"], [0]])
  })

  test("or an absence cannot be rejected, though a departure can", () => {
    const leave = (log, context) => (noteLeave(log, context), context.reject("Stay"))
    const table = seatedWith(3, { leave, presence: { grace: 5 } })
    expect(table.ask({ kind: "Leave", player: holder(0) }).code).toBe("Stay")
    table.go(({ kick }) => kick(1))
    presence(2, false)(table)
    table.wait(5)
    expect([table.log, table.taken, table.faults]).toEqual([[], [0], []])
  })

  test("is undone, with its command, by a rejection or by a leave rule that throws", () => {
    const table = seatedWith(2, { leave: fail })
    expect(table.go(({ kick, reject }) => (kick(1), reject("No"))).code).toBe("No")
    expect(table.go(({ kick, draft }) => void (kick(1), draft.push("x")))._tag).toBe("RuleFailed")
    expect([table.log, table.taken, table.last.writes]).toEqual([[], [0, 1], []])
    expect(table.faults).toEqual(["leave rule: oops"])
  })
})

describe("Presence", () => {
  const note =
    (word) =>
    (_log, { draft, seat }) =>
      void draft.push(`${seat} ${word}`)
  const presence = { grace: 100, online: note("online"), offline: note("offline") }
  const drop = (table, seat) => table.ask({ kind: "Presence", player: holder(seat), online: false })

  test("frees a seat a grace after its last request", () => {
    const table = seatedWith(1, { presence, leave: noteLeave })
    drop(table, 0)
    table.wait(99)
    table.ask({ kind: "Read", identity: holder(0) })
    table.wait(99)
    expect(table.taken).toEqual([0])
    table.wait(1)
    expect(table.log).toEqual(["0 online", "0 offline", "0 absent"])
  })

  test("changes even if its rule throws", () => {
    const table = seatedWith(1, { presence: { offline: fail } })
    drop(table, 0)
    expect([table.room.online, table.faults]).toEqual([0, ["offline rule: oops"]])
  })

  test("runs no rule and frees nobody once the room is over", () => {
    const table = seatedWith(2, { presence, leave: noteLeave })
    drop(table, 1)
    table.go(({ draft }) => void draft.push("end"))
    drop(table, 0)
    table.deploy()
    table.wait(1000)
    expect([table.log.at(-1), table.taken, table.room.online]).toEqual(["end", [0, 1], 0])
  })

  test("that a deploy drops leaves nobody online, and frees nobody", () => {
    const table = seatedWith(2, { presence })
    drop(table, 1)
    table.deploy({ presence: undefined })
    table.wait(1000)
    expect([table.taken, table.room.online, table.room.wakeAt]).toEqual([[0, 1], 0, Infinity])
  })

  test("with a grace beyond any date holds up no timer", () => {
    const timers = { t: (_log, { draft }) => void draft.push("fired") }
    const table = seatedWith(2, { presence: { grace: 1e30 }, timers })
    drop(table, 1)
    table.go(({ schedule }) => schedule("t", "1000 days", { key: 1 }))
    table.wait(1000 * 86_400_000)
    expect(table.log).toEqual(["fired"])
  })
})
