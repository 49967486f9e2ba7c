import { testRoom } from "roomkeeper/testing"
import { describe, expect, test } from "vitest"
import cardTable from "../../examples/card-table.ts"

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  const tableOf = async (...names: string[]) => {
    const room = await testRoom(cardTable, { engine })
    const players = []
    for (const name of names) players.push(await room.join({ player: { name } }))
    return { room, players }
  }
  const play = async (player) => player.send("play", (await player.view()).cards[0])

  test("a table is listed under its host until the deal, which shows each only their cards", async () => {
    const { room, players } = await tableOf("Ann", "Bob", "Cy")
    await room.kick(0)
    await expect(players[0].view()).rejects.toMatchObject({ code: "Kicked" })
    expect(await room.listing()).toEqual({ host: "Bob", players: 2 })
    await players[1].send("deal")
    expect(await room.listing()).toBeUndefined()
    await expect(room.join({ player: { name: "Di" } })).rejects.toMatchObject({
      code: "RoomClosed"
    })
    for (const player of players.slice(1)) {
      expect(await player.events()).toEqual([{ name: "dealt", data: (await player.view()).cards }])
    }
    expect([await players[0].events(), await room.events()]).toEqual([[], []])
  })

  test("a trick waits half a minute for whoever has gone, across a restart", async () => {
    const { room, players } = await tableOf("Ann", "Bob", "Cy")
    const [ann, bob, cy] = players
    await ann.send("deal")
    await cy.disconnect()
    await play(ann)
    await play(bob)
    await room.advance("20 seconds")
    await room.restart()
    await ann.connect()
    await bob.connect()
    const { seats, table } = await room.view()
    expect(seats.map(({ online }) => online)).toEqual([true, true, false])
    await room.advance("29 seconds")
    expect((await room.events()).map(({ name }) => name)).toEqual(["played", "played"])
    await room.advance("1 second")
    const seat = table[0].played > table[1].played ? 0 : 1
    expect(await room.events()).toEqual([{ name: "taken", data: { seat } }])
    await expect(cy.connect()).rejects.toMatchObject({ code: "InvalidToken" })
  })

  test("players can still cheer once the last card is played", async () => {
    const { room, players } = await tableOf("Ann", "Bob")
    const [ann, bob] = players
    await ann.send("deal")
    for (const player of [ann, bob, ann, bob, ann, bob]) await play(player)
    await expect(room.join({ player: { name: "Cy" } })).rejects.toMatchObject({ code: "RoomOver" })
    await ann.signal("react", "cheer")
    const cheer = { seat: 0, name: "react", data: "cheer" }
    expect(await Promise.all([ann, bob, room].map(({ signals }) => signals()))).toEqual([
      [],
      [cheer],
      [cheer]
    ])
  })
})
