import { readFileSync } from "node:fs"
import { expect, test } from "vitest"
import { startRedis } from "../../support/redis-server.ts"

test("the manual lists exactly the commands that the server has", async () => {
  const { redis } = await startRedis()
  const manual = readFileSync(new URL("../../../docs/redis.md", import.meta.url), "utf8")
  const section = /## Commands(.*?)##/s.exec(manual)![1]
  const listed = [...section.matchAll(/`([A-Z. ]+?)(?: 0)?`/g)].map(([, name]) =>
    name.toLowerCase().replace(" ", "|")
  )
  const families = ["client", "config", "function", "pubsub"]
  const served = (await redis.call("COMMAND", "LIST")).filter(
    (name) => !name.endsWith("|help") && !families.includes(name)
  )
  expect(listed.sort()).toEqual(served.sort())
})
