import { it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Machine, Schema } from "roomkeeper"
import { testRoom, testRoomEffect } from "roomkeeper/testing"
import { describe, expect, test } from "vitest"
import { hallWith } from "../services/rooms/hall.ts"

const plainWith = (parts: object) =>
  Machine.define({
    name: "plain",
    seats: 2,
    state: Schema.Null,
    init: () => null,
    commands: () => ({}),
    view: () => null,
    ...parts
  })

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  it.effect("an effect's player connects, hears, signals, drops and loses its seat", () =>
    Effect.gen(function* () {
      const room = yield* testRoomEffect(hallWith(1000), { engine })
      const [ann, bob] = [yield* room.join(), yield* room.join()]
      yield* bob.disconnect()
      expect((yield* room.view()).online).toEqual([0])
      yield* ann.send("say", "missed")
      yield* bob.connect()
      yield* bob.connect()
      expect((yield* room.view()).online).toEqual([0, 1])
      yield* ann.send("whisper", 1)
      yield* ann.signal("wave", 2)
      expect(yield* bob.events()).toEqual([{ name: "said", data: "secret" }])
      expect(yield* bob.events()).toEqual([])
      expect(yield* bob.signals()).toEqual([{ seat: 0, name: "wave", data: 2 }])
      expect(yield* room.events()).toEqual([{ name: "said", data: "missed" }])
      yield* bob.disconnect()
      yield* TestClock.adjust(1000)
      expect((yield* room.view()).log.slice(-2)).toEqual(["1 offline", "1 absent"])
      yield* room.restart()
      expect((yield* room.view()).online).toEqual([])
    })
  )

  test("after a restart, no seat's rule takes another for online", async () => {
    const seen = []
    const offline = (_state, { seat, seats, kick }) => {
      seen.push([seat, seats.filter(({ online }) => online).length])
      kick(1)
    }
    const view = (_state, _seat, { seats }) => seats.map(({ seat, online }) => [seat, online])
    const room = await testRoom(plainWith({ seats: 3, presence: { offline }, view }), { engine })
    for (let seat = 0; seat < 3; seat++) await room.join()
    await room.restart()
    expect(await room.view()).toEqual([
      [0, false],
      [2, false]
    ])
    expect(seen).toEqual([
      [0, 0],
      [2, 0]
    ])
  })

  test("a seat's next holder gets nothing that was for the one before", async () => {
    const room = await testRoom(hallWith(1000), { engine })
    const [ann] = [await room.join(), await room.join()]
    const [, , next] = await Promise.all([ann.send("whisper", 1), room.kick(1), room.join()])
    expect([next.seat, await next.events()]).toEqual([1, []])
  })
})

test("a join gives a user by itself, or beside a player, which is checked", async () => {
  const view = (_state, _seat, { seats }) => seats.map(({ player }) => player.name ?? null)
  const users = []
  const player = Schema.Struct({ name: Schema.optionalKey(Schema.String) })
  const room = await testRoom(
    plainWith({ player, view, join: (_, { user }) => (users.push(user), {}) })
  )
  await expect(room.join({ player: { name: 1 } })).rejects.toMatchObject({ code: "InvalidInput" })
  await room.join("ann")
  expect(await room.listing()).toBeNull()
  await room.join({ user: "bob", player: { name: "Bob" } })
  expect([users, await room.view(), await room.listing()]).toEqual([
    ["ann", "bob"],
    [null, "Bob"],
    undefined
  ])
})

test("a join that gives a player's fields in the place of { player } is told so", async () => {
  const room = await testRoom(plainWith({}))
  await expect(room.join({ name: "Ann" })).rejects.toThrow("{ player, user }")
})

test("only a player who has connected keeps a room from its removal", async () => {
  const room = await testRoom(plainWith({ retain: { unfinished: "1 hour" } }))
  const player = await room.join()
  await player.connect()
  await room.advance("90 minutes")
  await player.disconnect()
  expect(await player.view()).toBeNull()
  await room.advance("2 hours")
  await expect(player.view()).rejects.toMatchObject({ code: "RoomNotFound" })
})

test("a room that has no spectators runs no view for one", async () => {
  const view = (_state, seat) => seat.toFixed()
  const room = await testRoom(
    plainWith({ spectators: false, signals: { wave: Schema.Void }, view })
  )
  await (await room.join()).signal("wave")
  expect(await room.signals()).toEqual([])
})
