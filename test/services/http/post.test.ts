import { setImmediate } from "node:timers/promises"
import { expect, it } from "vitest"
import { makePost } from "../../../src/services/http/websocket/post.ts"

const start = () => {
  const parcels = []
  const post = makePost(({ machine, id }, letters) =>
    parcels.push(`${machine}/${id}: ${letters.map(({ identity }) => identity.seat)}`)
  )
  const send = (seat, room, { bytes = 300, retry = undefined } = {}) => {
    const [machine, id] = room.split("/")
    post({ address: { machine, id }, identity: { seat }, commands: [{ retry }], bytes })
  }
  return { parcels, send }
}

it("gives each room one parcel for a turn, though two machines have rooms of one id", async () => {
  const { parcels, send } = start()
  for (const [seat, room] of ["a/1", "a/2", "b/1", "a/1", "b/1"].entries()) send(seat, room)
  await setImmediate()
  send(5, "a/1")
  await setImmediate()
  expect(parcels).toEqual(["a/1: 0,3", "a/2: 1", "b/1: 2,4", "a/1: 5"])
})

it("starts another parcel rather than pass 64 KiB", async () => {
  const { parcels, send } = start()
  for (const [seat, bytes] of [32_768, 32_768, 1, 1_000_000, 1].entries())
    send(seat, "a/1", { bytes })
  await setImmediate()
  expect(parcels).toEqual(["a/1: 0,1", "a/1: 2", "a/1: 3", "a/1: 4"])
})

it("keeps commands that may be sent again apart from those that may not", async () => {
  const { parcels, send } = start()
  const retry = { key: "key", mark: 1 }
  for (const seat of [0, 1, 2, 3]) send(seat, "a/1", seat % 2 === 0 ? { retry } : {})
  await setImmediate()
  expect(parcels).toEqual(["a/1: 0,2", "a/1: 1,3"])
})
