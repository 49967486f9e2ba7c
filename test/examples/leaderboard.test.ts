import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import leaderboard from "../../examples/leaderboard.ts"

test("anyone sees the ten best scores", async () => {
  const board = await testRoom(leaderboard)
  for (let points = 1; points <= 12; points++) await board.send("report", { name: "x", points })
  expect((await board.view()).map(({ points }) => points)).toEqual([
    12, 11, 10, 9, 8, 7, 6, 5, 4, 3
  ])
})
