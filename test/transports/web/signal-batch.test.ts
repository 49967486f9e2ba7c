import { afterAll, beforeAll, expect, it, vi } from "vitest"
import { limits } from "../../../src/domain/limits.ts"
import { Feed } from "../../../src/transports/web/feed.ts"

beforeAll(() => void vi.useFakeTimers())
afterAll(() => void vi.useRealTimers())

const reader = () => {
  const sent = []
  const outlet = { isBackedUp: false, unsentBytes: 0, send: (text) => sent.push(JSON.parse(text)) }
  return { sent, outlet, feed: new Feed(outlet) }
}

it("gives each watcher its own signals in order, however rooms and senders interleave", () => {
  const readers = [1, 2, 3, 7].map((step) => ({ ...reader(), step, due: [] }))
  for (let at = 0; at < 3000; at++) {
    const signal = { seat: at % 5, name: "wave", data: `${at},"😀`.repeat(at % 60) }
    for (const { feed, step, due } of readers) {
      if (at % step !== 0) continue
      feed.gather(signal)
      due.push(signal)
    }
    if (at === 100) readers[1].feed.sendSignals()
  }
  vi.runAllTimers()
  for (const { sent, due } of readers) {
    expect(sent.flatMap(({ signals }) => signals)).toEqual(due)
    expect(sent.length).toBeGreaterThan(1)
    expect(sent.length).toBeLessThan(10)
  }
})

it("lets a slow reader lose signals, then events, but never the newest view", () => {
  const { sent, outlet, feed } = reader()
  const round = (version: number) => {
    feed.show({ version, view: version, over: false })
    feed.tell({ version, name: "toasted", data: null })
    for (const data of [1, 2]) feed.gather({ seat: 0, name: "wave", data })
    vi.runAllTimers()
    return sent.splice(0).map(({ type, signals }) => signals?.length ?? type)
  }
  expect(round(1)).toEqual(["view", "event", 2])
  outlet.unsentBytes = limits.unsentSignalBytes + 1
  expect(round(2)).toEqual(["view", "event"])
  outlet.isBackedUp = true
  expect(round(3)).toEqual([])
  feed.catchUp()
  expect(sent).toMatchObject([{ type: "view", version: 3 }])
})
