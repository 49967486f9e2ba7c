import assert from "node:assert/strict"
import { test } from "node:test"
import { testRoom } from "roomkeeper/testing"
import rules from "./rules.ts"

/** A test room needs no server. Its shuffles repeat, and its clock moves only when you say. */
const dealtTable = async () => {
  const room = await testRoom(rules)
  const north = await room.join({ player: { name: "North" } })
  const south = await room.join({ player: { name: "South" } })
  await north.send("deal")
  return { room, north, south }
}

test("each player sees their own hand, and a spectator sees none", async () => {
  const { room, north, south } = await dealtTable()
  const { hands } = await room.state()
  assert.deepEqual((await north.view()).hand, hands[0])
  assert.deepEqual((await south.view()).hand, hands[1])
  assert.deepEqual((await room.view()).hand, [])
})

test("a card is played in turn, and must fit the pile", async () => {
  const { north, south } = await dealtTable()
  const { hand, playable } = await north.view()
  const misfit = hand.find((card) => !playable.includes(card))!
  const answers = [
    await south.send("draw"),
    await north.send("play", { card: misfit }),
    await north.send("play", { card: playable[0]! })
  ]
  assert.deepEqual(
    answers.map((answer) => answer.ok || answer.code),
    ["NotYourTurn", "CannotPlayThat", true]
  )
  assert.equal((await south.view()).pile.at(-1), playable[0])
})

test("whoever runs out of time draws a card, and the turn passes", async () => {
  const { room, north, south } = await dealtTable()
  const before = await north.view()
  await room.advance("30 seconds")
  const after = await north.view()
  assert.equal(after.hand.length, before.hand.length + 1)
  assert.equal(after.turn, south.seat)
})

test("the bot stands in for whoever is away, until they are back", async () => {
  const { room, north } = await dealtTable()
  await north.disconnect()
  await room.advance("15 seconds")
  assert.equal((await room.view()).turn, 1)
  await north.connect()
  assert.equal((await room.view()).seats[0]?.bot, false)
})

test("the bot takes over the very hand of whoever leaves", async () => {
  const room = await testRoom(rules)
  const join = (name: string) => room.join({ player: { name } })
  const [north, east, south] = [await join("North"), await join("East"), await join("South")]
  await north.leave()
  await east.send("deal")
  await south.leave()
  const { seats } = await east.view()
  assert.deepEqual(
    seats.map(({ player, bot, cards }) => [player.name, bot, cards]),
    [
      ["East", false, 7],
      ["South", true, 7]
    ]
  )
})

test("bots finish a game that everyone has left, and the leaderboard hears of it once", async () => {
  const { room, north, south } = await dealtTable()
  await north.leave()
  await south.leave()
  await room.advance("1 hour")
  assert.equal((await room.view()).phase, "won")
  assert.equal((await room.messages()).length, 1)
})
