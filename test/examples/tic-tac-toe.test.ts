import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import ticTacToe from "../../examples/tic-tac-toe.ts"

const gameAfter = async (...cells: number[]) => {
  const room = await testRoom(ticTacToe)
  const [x, o] = [await room.join(), await room.join()]
  for (const [move, cell] of cells.entries()) {
    expect(await (move % 2 === 0 ? x : o).send("mark", { cell })).toMatchObject({ ok: true })
  }
  return { room, x, o }
}

test.each([
  ["a row wins", [0, 3, 1, 4, 2], 0],
  ["a diagonal wins", [0, 2, 1, 4, 8, 6], 1],
  ["a line on the last cell wins", [0, 1, 2, 3, 4, 5, 7, 6, 8], 0],
  ["a full board with no line is a draw", [0, 1, 2, 4, 3, 5, 7, 6, 8], "draw"]
])("%s", async (_, cells, winner) => {
  const { room } = await gameAfter(...cells)
  expect(await room.view()).toMatchObject({ winner, turn: null })
})

test("a move out of turn, or on a marked cell, is rejected", async () => {
  const { x, o } = await gameAfter(4)
  expect(await x.send("mark", { cell: 0 })).toMatchObject({ code: "NotYourTurn" })
  expect(await o.send("mark", { cell: 4 })).toMatchObject({ code: "Taken" })
})

test("each move has 30 seconds, and who runs out of them loses", async () => {
  const { room, x } = await gameAfter()
  await room.advance("29 seconds")
  await x.send("mark", { cell: 4 })
  await room.advance("29 seconds")
  expect((await room.view()).turn).toEqual({ seat: 1, until: 59_000 })
  await room.advance("1 second")
  expect((await room.view()).winner).toBe(0)
})

test("leaving loses a game that has begun, and only frees the seat before that", async () => {
  const room = await testRoom(ticTacToe)
  await (await room.join()).leave()
  const x = await room.join()
  await room.advance("1 hour")
  expect(await x.send("mark", { cell: 0 })).toMatchObject({ code: "NotYourTurn" })
  await room.join()
  await x.leave()
  expect((await room.view()).winner).toBe(1)
})

test.each(["actor", "cas"] as const)("the bot blocks, and wins if it can (%s)", async (engine) => {
  const room = await testRoom(ticTacToe, { options: { bot: true }, engine })
  const x = await room.join()
  const answerTo = async (cell: number) => {
    await x.send("mark", { cell })
    const before = (await room.view()).board
    await room.restart()
    await room.advance("1 second")
    return (await room.view()).board.findIndex((mark, at) => mark !== before[at])
  }
  // Only this first answer is the seed's choice.
  expect(await answerTo(0)).toBe(2)
  expect(await answerTo(3)).toBe(6)
  expect(await answerTo(5)).toBe(4)
  expect((await room.view()).winner).toBe(1)
})
