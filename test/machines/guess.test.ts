import { expect, it } from "vitest"
import { testRoom } from "roomkeeper/testing"
import { guess } from "../../src/machines/guess.ts"

const game = guess({ players: 2, maxGuess: 1_000_000 })

const start = async (seed = 1) => {
  const room = await testRoom(game, { seed })
  const [first, second] = [await room.join(), await room.join()]
  return { room, first, second, secret: (await room.state()).secret }
}

it("narrows a player's range, and never widens it again", async () => {
  const { first, secret } = await start()
  const replies = []
  for (const value of [secret - 3, secret + 5, secret - 9]) {
    replies.push(await first.send("guess", { value }))
  }
  expect(replies).toMatchObject(
    ["higher", "lower", "higher"].map((result) => ({ reply: { result } }))
  )
  expect((await first.view()).you).toMatchObject({ guesses: 3, low: secret - 2, high: secret + 4 })
})

it("shows the others the same view, whatever the secret and whatever was guessed", async () => {
  const seenByOthers = async (seed: number, offset: number) => {
    const { room, first, second, secret } = await start(seed)
    await first.send("guess", { value: secret + offset })
    return { secret, views: [await second.view(), await room.view()] }
  }
  const [one, other] = [await seenByOthers(1, -1), await seenByOthers(2, 70)]
  expect(one.secret).not.toBe(other.secret)
  expect(one.views).toEqual(other.views)
  expect(one.views[0].players).toEqual([{ guesses: 1 }, { guesses: 0 }])
})

it("lets one of two right guesses win, and then shows the secret", async () => {
  const { room, first, second, secret } = await start()
  const answers = await Promise.all(
    [first, second].map(({ send }) => send("guess", { value: secret }))
  )
  expect(answers).toMatchObject([
    { reply: { result: "won" } },
    { code: "OtherPlayerWon", details: { winner: 0 } }
  ])
  expect(await room.view()).toMatchObject({ winner: 0, secret })
})

it("does not count a guess that is out of range", async () => {
  const { first } = await start()
  for (const value of [-1, 1_000_001]) {
    expect(await first.send("guess", { value })).toMatchObject({ code: "OutOfRange" })
  }
  expect((await first.view()).you?.guesses).toBe(0)
})

it("gives a seat's next holder nothing of what the last one learnt", async () => {
  const { room, first, secret } = await start()
  const fresh = await first.view()
  await first.send("guess", { value: secret + 1 })
  await first.leave()
  expect(await (await room.join()).view()).toEqual(fresh)
})

it("seats bots after the first person, and they find the secret by themselves", async () => {
  const room = await testRoom(game, { options: { players: 4, bots: 2 } })
  await room.advance("1 minute")
  expect((await room.join()).seat).toBe(0)
  expect((await room.join()).seat).toBe(3)
  await room.advance("1 minute")
  const { players, winner } = await room.view()
  expect(players).toMatchObject([{ guesses: 0 }, { name: "Bot 1" }, { name: "Bot 2" }, {}])
  expect([1, 2]).toContain(winner)
})
