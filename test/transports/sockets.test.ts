import { connect } from "node:net"
import { join } from "node:path"
import { text } from "node:stream/consumers"
import { expect, test } from "vitest"
import { scratchFolder } from "../support/process.ts"
import { startServer } from "../support/server.ts"

test("A client that ends without a byte is let go, and its seat is freed", async () => {
  // On a disk, a seat takes long enough for the end to come first.
  const { port, redisPort } = await startServer({ store: join(scratchFolder(), "rooms.db") })
  const probe = (to: number) => text(connect(to, "127.0.0.1").end())
  expect(await probe(port)).toMatch(/^You are player 0\n/)
  expect(await probe(port)).toMatch(/^You are player 0\n/)
  expect(await probe(redisPort)).toBe("")
})
