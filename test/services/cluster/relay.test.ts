import { Effect } from "effect"
import { expect, test } from "vitest"
import { Notices } from "../../../src/services/cluster/relay/server.ts"

const take = async (notices: Notices) =>
  (await Effect.runPromise(notices.next)).map(({ id, texts }) => `${id}:${texts[0].slice(0, 8)}`)

test("A slow node skips to a watch's newest view, which still comes before the reply", async () => {
  const notices = new Notices()
  notices.addView(1, "")
  for (let version = 1; version <= 1000; version++) notices.addView(1, `v${version}`)
  notices.addView(2, "v1")
  notices.add({ id: 3, kind: "reply", version: 1000, texts: ["reply"] })

  const first = Array.from({ length: 63 }, (_, at) => `1:v${at + 1}`)
  expect(await take(notices)).toEqual(["1:", ...first, "1:v1000", "2:v1", "3:reply"])
  notices.addView(1, "v1001")
  expect(await take(notices)).toEqual(["1:v1001"])
})

test("Long notices are spread over messages, in order", async () => {
  const notices = new Notices()
  for (const letter of "abc") notices.addView(1, letter.repeat(600_000))
  expect(await take(notices)).toEqual(["1:aaaaaaaa", "1:bbbbbbbb"])
  expect(await take(notices)).toEqual(["1:cccccccc"])
})
