/** Transfers that take many times the client's timeout and heartbeat, on a fake clock. */
import { expect, it, vi } from "vitest"
import { PART_LENGTH, partsOf } from "../../src/domain/parts.ts"
import { tally } from "../support/machines.ts"
import { clientOf, upTo } from "./rooms.ts"
import { failureOf, scriptedServer, seated, TIMEOUT_MS, useFakeClock } from "./scripted.ts"

useFakeClock()

const LONG = "x".repeat(30 * PART_LENGTH)

const pause = () => vi.advanceTimersByTimeAsync(0.9 * TIMEOUT_MS)

const drip = async (peer, messages: ReadonlyArray<string>) => {
  for (const message of messages) await peer.deliver(message).then(pause)
}

const inParts = (frame: object) => partsOf(JSON.stringify(frame))

it("joins a room whose view is slow to come", async () => {
  const { accept, client } = await scriptedServer()
  const joining = client.join()
  const peer = await accept()
  expect(peer.greeting.parts).toBe(true)
  peer.say({ type: "joined", id: 0, room: "R", seat: 0, token: "T" })
  await drip(peer, inParts({ type: "view", version: 1, over: false, view: LONG }))
  expect((await joining).getSnapshot()).toMatchObject({ status: "connected", view: LONG })
})

it("waits for a slow upload, patch and reply", async () => {
  const { room, peer } = await seated()
  const sent = room.send("write", LONG)
  const patch = [{ op: "add", path: "/text", value: LONG }]
  await drip(peer, [
    ...upTo(30).map(() => '{"type":"progress"}'),
    ...inParts({ type: "patch", version: 2, over: false, patch }),
    ...inParts({ type: "reply", id: 1, version: 2, reply: LONG })
  ])
  expect(await sent).toEqual({ ok: true, version: 2, reply: LONG })
  expect(room.getSnapshot().view).toEqual({ text: LONG })
})

it.each(["stalls", "is cut"])("fails an overdue call once the transfer %s", async (how) => {
  const { room, peer } = await seated()
  const failure = failureOf(room.send("add", { by: 1 }))
  await drip(peer, inParts({ type: "reply", id: 1, version: 2, reply: LONG }).slice(0, 5))
  if (how === "is cut") peer.socket.terminate()
  else await pause()
  expect(await failure).toMatchObject({ code: "OutcomeUnknown" })
})

it("waits for the slow HTTP answers of a join with a cookie", async () => {
  const { accept, url } = await scriptedServer()
  const body = Buffer.from(JSON.stringify({ id: "R", seat: 0, version: 1, view: LONG }))
  const fetch = vi.spyOn(globalThis, "fetch").mockImplementation(async (target, init) => {
    if (`${target}`.includes("/cookie-check")) return Response.json({ returned: true })
    async function* chunks() {
      for (let at = 0; at < body.length; at += 2 * PART_LENGTH) {
        await new Promise((resolve) => setTimeout(resolve, TIMEOUT_MS / 2))
        init?.signal?.throwIfAborted()
        yield body.subarray(at, at + 2 * PART_LENGTH)
      }
    }
    return new Response(chunks(), { headers: { "content-type": "application/json" } })
  })
  const joining = clientOf(tally, url, { cookie: true, timeoutMs: TIMEOUT_MS }).join()
  await vi.advanceTimersByTimeAsync(Math.ceil(body.length / (2 * PART_LENGTH)) * TIMEOUT_MS)
  ;(await accept()).seat()
  expect((await joining).id).toBe("R")
  expect(fetch).toHaveBeenCalledTimes(3)
})
