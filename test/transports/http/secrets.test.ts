import { expect, it } from "vitest"
import { httpClient, startHttp } from "../../support/http.ts"
import { enterRoom } from "../../support/websocket.ts"
import { cards } from "./machines.ts"

const attempts = [
  ["draw"],
  ["bet", { chips: 1 }],
  ["bet", {}],
  ["crash"],
  ["misfit"],
  ["reveal"],
  ["x"]
]

it("sends no hidden value and no other seat's token, in any byte to anyone", async () => {
  const operator = { token: "the-operators-token" }
  const { httpPort, post, get, stop, logs } = await startHttp({ machines: [cards], ...operator })
  await post("/rooms/cards", { id: "table" })
  const path = "/rooms/cards/table"

  /** Joins or watches, then tries everything on all three transports. */
  const visit = async (frame: object) => {
    const socket = await enterRoom(httpPort, { machine: "cards", room: "table", ...frame })
    const http = httpClient(httpPort)
    const sending = { token: socket.token ?? undefined }
    await http.events(`${path}/events`, sending)
    const play = async () => {
      for (const [name, input] of attempts) {
        await socket.command(name, input)
        // Everyone uses the same key, and must not get another's answer for it.
        const keyed = { ...sending, headers: { "idempotency-key": name } }
        await http.post(`${path}/commands/${name}`, input, keyed)
      }
      await http.post(`${path}/join`)
      await http.post("/rooms/cards", { id: "table" })
      const operators = [`/operator${path}`, `/operator${path}/history`, "/metrics"]
      for (const other of [path, "/rooms/cards", "/seat/cards", "/openapi.json", ...operators]) {
        await http.get(other, sending)
      }
    }
    const heard = () => [...http.heard, JSON.stringify(socket.all)].join("\n")
    return { play, heard, closed: socket.closed, secret: socket.token?.split(".").at(-1) }
  }

  const visitors = [await visit({ type: "join" }), await visit({ type: "join" })]
  visitors.push(await visit({ type: "watch" }))
  const { state } = (await get(`/operator${path}`, operator)).body
  for (const { play } of visitors) await play()
  await Promise.all([stop(), ...visitors.map(({ closed }) => closed)])

  const secrets = {
    deck: state.deck,
    operator: operator.token,
    hand0: state.hands[0],
    hand1: state.hands[1],
    token0: visitors[0].secret,
    token1: visitors[1].secret
  }
  const foundIn = (text: string) =>
    Object.keys(secrets).filter((name) => text.includes(secrets[name]))
  expect(visitors.map(({ heard }) => foundIn(heard()))).toEqual([
    ["hand0", "token0"],
    ["hand1", "token1"],
    []
  ])
  expect(visitors[0].heard()).toContain("RuleFailed")
  expect(foundIn(logs.join("\n"))).toEqual(["deck", "hand0", "hand1"])
})
