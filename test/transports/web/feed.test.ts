import { expect, it } from "@effect/vitest"
import { Schema } from "effect"
import { Feed } from "../../../src/transports/web/feed.ts"
import { startHttp, viewsIn } from "../../support/http.ts"
import { enterRoom } from "../../support/websocket.ts"
import { board, flood } from "../http/machines.ts"

const Edit = Schema.Struct({
  path: Schema.Array(
    Schema.Literals(["a", "b", "", "~0", "x/y", "__proto__", "-", '"\n', 0, 1, 2])
  ),
  value: Schema.UndefinedOr(Schema.Json),
  joins: Schema.Boolean,
  /** Which watchers cannot keep up at this step, as bits. */
  stalled: Schema.Literals([0, 0, 1, 2, 5, 255])
})

/** Sets or deletes one part of a value, so that views differ a little, as real ones do. */
const edited = (before, [step, ...rest], value) => {
  if (step === undefined) return value
  if (typeof step === "number") {
    const items = Array.isArray(before) ? before : []
    const item = edited(items[step], rest, value)
    return items.toSpliced(step, 1, ...(item === undefined ? [] : [item]))
  }
  const fields = new Map(Array.isArray(before) ? [] : Object.entries(before ?? {}))
  fields.set(step, edited(fields.get(step), rest, value))
  return Object.fromEntries([...fields].filter(([, field]) => field !== undefined))
}

const asSent = (value) => JSON.parse(JSON.stringify(value))

it.prop(
  "the first view plus the patches is the server's view, for late and slow watchers too",
  [Schema.Array(Edit)],
  ([edits]) => {
    const watchers = []
    const views = []
    let data = null
    edits.forEach(({ path, value, joins, stalled }, version) => {
      data = edited(data, path.slice(0, 3), value) ?? null
      const snapshot = { version, over: false, view: { data, ballast: "x".repeat(200) } }
      views.push(asSent(snapshot.view))
      if (joins || version === 0) {
        const frames = []
        const outlet = { isBackedUp: false, send: (text) => frames.push(JSON.parse(text)) }
        watchers.push({ frames, outlet, feed: new Feed(outlet) })
      }
      watchers.forEach(({ outlet, feed }, index) => {
        outlet.isBackedUp = (stalled & (1 << index)) !== 0
        feed.show(snapshot)
      })
    })
    for (const { feed, frames } of watchers) {
      feed.catchUp()
      expect([frames[0].type, frames.at(-1).version]).toEqual(["view", edits.length - 1])
      for (const [version, view] of viewsIn(frames)) expect(view).toEqual(views[version])
    }
  },
  { arbitrary: { runs: 300 } }
)

it("sends a patch only where it is smaller, on both transports and to late joiners", async () => {
  const { httpPort, events } = await startHttp({ machines: [board] })
  const ann = await enterRoom(httpPort, { type: "join", machine: "board" })
  const ballast = "x".repeat(100)
  const values = [{ ballast, n: [1] }, { ballast, n: [1, 2] }, { ballast }, { other: ballast }]
  const watchers = []
  for (const value of values) {
    await ann.command("show", { value })
    watchers.push(
      await events(`/rooms/board/${ann.room}/events`),
      await enterRoom(httpPort, { type: "watch", machine: "board", room: ann.room })
    )
  }
  for (const [index, { all, until }] of watchers.entries()) {
    await until(({ version }) => version === 5)
    expect([...viewsIn(all).values()]).toEqual(values.slice(Math.floor(index / 2)))
  }
  expect(watchers[0].all.map(({ type }) => type)).toEqual(["view", "patch", "patch", "view"])
})

it("lets a watcher that does not read skip to the newest view, and holds nobody up", async () => {
  const { httpPort, events, rooms, run } = await startHttp({ machines: [flood] })
  const { address, player } = await run(rooms.join("flood", {}, {}))
  const socket = await enterRoom(httpPort, { type: "watch", machine: "flood", room: address.id })
  const stream = await events(`/rooms/flood/${address.id}/events`)
  socket.socket.pause()
  stream.response.pause()
  const moves = 100
  for (let move = 0; move < moves; move++) await run(rooms.send(address, player, { name: "move" }))

  socket.socket.resume()
  stream.response.resume()
  for (const { until, all } of [socket, stream]) {
    const newest = await until(({ version }) => version === moves + 1)
    expect(newest.view.slice(0, 5)).toBe(`${moves}:x`)
    // The limit is 8 views, and the kernel's buffers hold a few more.
    expect(all.length).toBeLessThan(moves / 2)
  }
})
