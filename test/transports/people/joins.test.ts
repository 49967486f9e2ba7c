import { describe, expect, it, onTestFinished } from "vitest"
import { serve } from "../../../src/index.ts"
import { clientOf, until, urlOf } from "../../client/rooms.ts"
import { httpClient, startHttp } from "../../support/http.ts"
import { as, party, scores } from "../../support/party.ts"
import { connectRedis, error } from "../../support/redis.ts"
import { startServer } from "../../support/server.ts"
import { joinTerminal, openTerminal } from "../../support/terminal.ts"
import { openWebSocket } from "../../support/websocket.ts"

const wild = { where: { mode: "wild" }, options: { mode: "wild" } }

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  const start = async () => {
    const server = await startServer({ machines: [scores, party], engine })
    return { ...server, ...httpClient(server.httpPort), client: clientOf(party, urlOf(server)) }
  }

  it("takes a player, where and options on every transport, and only a connection is online", async () => {
    const { client, post, port, redisPort } = await start()
    const calm = await client.join(undefined, as("Calm"))
    const first = await client.join(undefined, { ...as("Client"), ...wild })
    expect(first.id).not.toBe(calm.id)
    expect(first.getSnapshot().view.seats).toMatchObject([{ online: true }])
    await post("/join/party", { ...as("HTTP"), ...wild })
    const redis = await connectRedis(redisPort)
    const words = ["PLAYER", '{"name":"Redis"}', "WHERE", '{"mode":"wild"}']
    await redis.call("ROOM.JOIN", "party", ...words)
    const { view } = await until(first, ({ view }) => view.seats.length === 3)
    expect(view.seats.map(({ player, online }) => [player.name, online])).toEqual([
      ["Client", true],
      ["HTTP", false],
      ["Redis", false]
    ])

    const terminal = await openTerminal(port)
    expect(await terminal.line()).toMatch(/^Invalid player.*name/)
    expect(await terminal.line()).toBe('To say who you are, type: /join * party {"player": {…}}')
    terminal.type(`/join * party ${JSON.stringify({ ...as("Two  words"), ...wild })}`)
    expect(JSON.parse((await terminal.opening()).view)).toMatchObject({
      mode: "wild",
      seats: [{ player: { name: "Two  words" }, online: true }]
    })
    terminal.type(`/new ${JSON.stringify({ ...as("Host"), options: { mode: "own" } })}`)
    expect(JSON.parse((await terminal.opening()).view).mode).toBe("own")
  })

  it("names what is wrong with a join, and leaves no room behind", async () => {
    const { client, post, get, port, httpPort, redisPort } = await start()
    const field = (name: string) => ({ code: "InvalidInput", field: name })
    await expect(client.join()).rejects.toMatchObject(field("player.name"))
    expect((await post("/join/party", { where: { mode: {} } })).body).toMatchObject(
      field("where.mode")
    )
    const socket = await openWebSocket(httpPort)
    expect(await socket.ask({ type: "join", machine: "party", player: { name: 1 } })).toMatchObject(
      field("player.name")
    )
    const redis = await connectRedis(redisPort)
    expect(await redis.call("ROOM.JOIN", "party", "WHERE", "[1]")).toEqual(
      error(/InvalidInput.*where/)
    )
    const terminal = await openTerminal(port)
    for (let hint = 0; hint < 2; hint++) await terminal.line()
    expect(await terminal.ask('/join {"name": "Ada"}')).toMatch(/^A join takes "player"/)
    expect((await get("/operator/rooms/party")).body).toEqual([])
  })

  it("ends a kicked seat with Kicked, and a removed room with RoomNotFound", async () => {
    const { client, send, get, port } = await start()
    const host = await client.join(undefined, as("Host"))
    const guest = await client.join(host.id, as("Guest"))
    const terminal = await openTerminal(port)
    for (let hint = 0; hint < 2; hint++) await terminal.line()
    terminal.type(`/join ${host.id} ${JSON.stringify(as("Typist"))}`)
    await terminal.opening()
    const path = `/operator/rooms/party/${host.id}`
    const closed = async (room) =>
      (await until(room, ({ status }) => status === "closed")).error?.code

    expect((await send("DELETE", `${path}/seats/1`)).status).toBe(204)
    expect(await closed(guest)).toBe("Kicked")
    await expect(client.resume(guest.token)).rejects.toMatchObject({ code: "Kicked" })
    await host.send("eject", 2)
    expect((await terminal.rest()).at(-1)).toBe("You were removed from the room.")
    expect((await send("DELETE", `${path}/seats/1`)).status).toBe(409)
    expect((await send("DELETE", `${path}/seats/-1`)).status).toBe(400)

    expect((await send("DELETE", path)).status).toBe(204)
    expect(await closed(host)).toBe("RoomNotFound")
    expect((await get(path)).status).toBe(404)
    expect((await get("/rooms/party")).body).toEqual([])
    expect((await send("DELETE", path)).status).toBe(404)
  })

  it("answers the command by which a seat kicks itself", async () => {
    const room = await (await start()).client.join(undefined, as("Host"))
    expect(await room.send("eject", 0)).toMatchObject({ ok: true })
    expect((await until(room, ({ status }) => status === "closed")).error?.code).toBe("Kicked")
  })

  it("joins, kicks and removes from the embedding program", async () => {
    const off = { port: "off", httpPort: "off", redisPort: "off", logLevel: "none" } as const
    const server = await serve({ machines: [party], store: "memory", engine, ...off })
    onTestFinished(server.close)
    const room = server.room(party, "hall")
    await room.create()
    await expect(room.join()).rejects.toMatchObject({ field: "player.name" })
    const { seat } = await room.join("user-1", as("Ada"))
    expect((await room.view()).seats).toMatchObject([as("Ada")])
    await room.kick(seat)
    expect((await room.view()).seats).toEqual([])
    await room.remove()
    await expect(room.state()).rejects.toMatchObject({ code: "RoomNotFound" })
  })
})

it("lets only the operator kick and remove", async () => {
  const { post, send } = await startHttp({ machines: [party], token: "secret" })
  const { id, token } = (await post("/join/party", as("Ada"))).body
  for (const path of [`/operator/rooms/party/${id}/seats/0`, `/operator/rooms/party/${id}`]) {
    expect((await send("DELETE", path, undefined, { token })).body.code).toBe("OperatorOnly")
    expect((await send("DELETE", path, undefined, { token: "secret" })).status).toBe(204)
  }
})

it("gives a name in the built-in game from a terminal", async () => {
  const { port, httpPort } = await startServer({ machines: ["guess"] })
  const terminal = await joinTerminal(port)
  expect(await terminal.ask('/join {"player": {"name": "a\\nb"}}')).toMatch(/one line of text/)
  await terminal.line()
  terminal.type('/join {"player": {"name": "Ada"}}')
  const { room, seat } = await terminal.opening()
  const { view } = (await httpClient(httpPort).get(`/rooms/guess/${room}`)).body
  expect(view.players[seat]).toEqual({ guesses: 0, name: "Ada" })
})

it("describes players, frames and the operator's routes in the OpenAPI document", async () => {
  const { paths } = (await (await startHttp({ machines: [party, scores] })).get("/openapi.json"))
    .body
  const { requestBody } = paths["/join/party"].post
  expect(requestBody.required).toBe(true)
  expect(requestBody.content["application/json"].schema).toMatchObject({
    required: ["player"],
    properties: { player: { required: ["name"] }, where: {}, options: { properties: { mode: {} } } }
  })
  const { responses } = paths["/rooms/party/{id}/events"].get
  expect(JSON.stringify(responses[200].content["text/event-stream"])).toMatch(/toasted.*wave/)
  expect(Object.keys(responses)).toEqual(expect.arrayContaining(["403", "429"]))
  expect(paths["/operator/rooms/party/{id}/seats/{seat}"].delete.security).toEqual([
    { operator: [] }
  ])
  expect(paths["/rooms/scores"].post.security).toEqual([{ operator: [] }])
  expect(paths["/join/scores"]).toBeUndefined()
})
