import { readFileSync } from "node:fs"
import { describe, expect, it } from "vitest"
import { clientOf, upTo, urlOf } from "../../client/rooms.ts"
import { faulty } from "../../support/faulty.ts"
import { startServer } from "../../support/server.ts"

const FILE = "test/support/faulty.ts"

describe.each(["actor", "cas"] as const)("GET /operator/failures, on the %s engine", (engine) => {
  const failuresAfter = async (messages: string[], isDevelopment: boolean) => {
    const url = urlOf(await startServer({ machines: [faulty], engine }, { isDevelopment }))
    const client = clientOf(faulty, url)
    const room = await client.join(await client.create({ id: "one" }))
    await Promise.allSettled(messages.map((message) => room.send("fail", message)))
    return (await fetch(`${url}/operator/failures`)).json()
  }

  it("names the rule, the message, the file and the line, once for a failure that repeats", async () => {
    const line = readFileSync(FILE, "utf8").split("throw ")[0].split("\n").length
    expect(await failuresAfter(["Oops", "Oops"], true)).toEqual([
      {
        machine: "faulty",
        id: "one",
        rule: 'command "fail"',
        message: "Oops",
        place: `${FILE}:${line}`,
        at: expect.any(Number)
      }
    ])
  })

  it("keeps the latest ten, newest first", async () => {
    const failures = await failuresAfter(upTo(12).map(String), true)
    expect(failures.map(({ message }) => Number(message))).toEqual(upTo(12).slice(2).reverse())
  })

  it("has none outside development", async () => {
    expect(await failuresAfter(["Oops"], false)).toEqual([])
  })
})
