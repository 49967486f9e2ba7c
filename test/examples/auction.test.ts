import { readFileSync } from "node:fs"
import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import auction from "../../examples/auction.ts"

test("of two equal bids that race, one leads and the other is too low", async () => {
  const room = await testRoom(auction)
  const players = [await room.join(), await room.join()]
  const answers = await Promise.all(players.map((player) => player.send("bid", { amount: 60 })))
  expect(answers).toMatchObject([{ ok: true }, { code: "TooLow", details: { high: 60 } }])
  expect(await players[0]!.view()).toEqual({ high: 60, youLead: true, status: "open" })
})

test("it closes ten seconds after the last bid, even across a restart", async () => {
  const room = await testRoom(auction)
  const player = await room.join()
  await player.send("bid", { amount: 1 })
  await room.advance("9 seconds")
  await player.send("bid", { amount: 100 })
  await room.restart()
  await room.advance(9999)
  expect((await room.view()).status).toBe("open")
  await room.advance(1)
  expect(await room.view()).toEqual({ high: 100, youLead: false, status: "sold" })
  await expect(player.send("bid", { amount: 101 })).rejects.toMatchObject({ code: "RoomOver" })
})

test("a lot is sold at its hidden reserve, and not below", async () => {
  const outcome = async (belowReserve: number) => {
    const room = await testRoom(auction)
    const { reserve } = await room.state()
    await (await room.join()).send("bid", { amount: reserve - belowReserve })
    await room.advance("10 seconds")
    return (await room.view()).status
  }
  expect([await outcome(0), await outcome(1)]).toEqual(["sold", "unsold"])
})

test("the leader cannot walk away from a bid", async () => {
  const player = await (await testRoom(auction)).join()
  await player.send("bid", { amount: 1 })
  await expect(player.leave()).rejects.toMatchObject({ code: "YouLead" })
})

test("its rules take 40 lines or fewer", () => {
  const text = readFileSync(new URL("../../examples/auction.ts", import.meta.url), "utf8")
  expect(text.trimEnd().split("\n").length).toBeLessThanOrEqual(40)
})
