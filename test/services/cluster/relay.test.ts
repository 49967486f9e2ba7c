import { Effect } from "effect"
import { expect, test } from "vitest"
import { Notices } from "../../../src/services/cluster/relay/notices.ts"
import { unpackView } from "../../../src/services/cluster/wire.ts"

const next = (notices: Notices) => Effect.runPromise(notices.next)

const at = (version: number, view: unknown = { version }) => ({ version, view, over: false })

/** Reads messages as the other node does. Each line is a watch, and the view or the kind it got. */
const readerOf = (notices: Notices) => {
  const shown = new Map()
  return async () =>
    (await next(notices)).flatMap(({ ids, kind, texts }) =>
      ids.map((id) => {
        if (kind !== "view") return `${id}:${kind}`
        shown.set(id, unpackView(shown.get(id), texts[0]))
        return `${id}:v${shown.get(id).view.version}`
      })
    )
}

test("A slow node skips to a watch's newest view, which still comes before the reply", async () => {
  const notices = new Notices()
  const take = readerOf(notices)
  const one = notices.receiverFor(1)
  one.onBegun()
  for (let version = 1; version <= 1000; version++) one.onView(at(version))
  one.onEvent({ version: 1000, name: "won", data: null })
  notices.receiverFor(2).onView(at(1))
  notices.add({ ids: [3], kind: "reply", version: 1000, texts: ["reply"] })

  const first = Array.from({ length: 63 }, (_, at) => `1:v${at + 1}`)
  expect(await take()).toEqual(["1:begun", ...first, "1:v1000", "1:event", "2:v1", "3:reply"])
  one.onView(at(1001))
  expect(await take()).toEqual(["1:v1001"])
})

test("Long notices are spread over messages, in order", async () => {
  const notices = new Notices()
  const take = readerOf(notices)
  const { onView } = notices.receiverFor(1)
  for (const version of [1, 2, 3])
    onView(at(version, { version, text: `${version}`.repeat(600_000) }))
  expect(await take()).toEqual(["1:v1", "1:v2"])
  expect(await take()).toEqual(["1:v3"])
})

test("A move crosses as a patch, and once for the watches that see the same", async () => {
  const notices = new Notices()
  const [one, two, late] = [1, 2, 3].map((id) => notices.receiverFor(id))
  const units = Array.from({ length: 2000 }, (_, x) => ({ x }))
  const [before, after] = [at(1, { units }), at(2, { units: units.with(7, { x: -1 }) })]
  for (const { onView } of [one, two]) onView(before)
  const shown = unpackView(undefined, (await next(notices))[0].texts[0])
  for (const { onView } of [one, two, late]) onView(after)
  const [patch, whole] = await next(notices)

  expect([patch.ids, whole.ids]).toEqual([[1, 2], [3]])
  expect(patch.texts[0].length).toBeLessThan(100)
  const patched = unpackView(shown, patch.texts[0])
  expect([shown, patched, unpackView(undefined, whole.texts[0])]).toEqual([before, after, after])
  expect(patched.view.units[8]).toBe(shown.view.units[8])
})

test("A slow node loses a watch's signals before its events, and no view or other watch's signal", async () => {
  const notices = new Notices()
  const take = readerOf(notices)
  const [flooded, calm] = [notices.receiverFor(1), notices.receiverFor(2)]
  const signal = { seat: 0, name: "wave", data: null }
  for (let count = 0; count < 10_000; count++) flooded.onSignal(signal)
  for (let count = 0; count < 20; count++) {
    flooded.onEvent({ version: 1, name: "said", data: `${count}`.padEnd(1024 * 1024) })
  }
  calm.onSignal(signal)
  flooded.onView(at(2))

  const heard = []
  while (heard.at(-1) !== "1:v2") heard.push(...(await take()))
  const count = (line: string) => heard.filter((one) => one === line).length
  expect(count("1:signal")).toBeLessThan(1000)
  expect([count("1:event"), count("2:signal")]).toEqual([8, 1])
  flooded.onSignal(signal)
  expect(await take()).toEqual(["1:signal"])
})
