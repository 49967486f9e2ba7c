import { join } from "node:path"
import { expect, it } from "vitest"
import { startHttp } from "../../support/http.ts"
import { machineWith } from "../../support/one-rule.ts"
import { scratchFolder } from "../../support/process.ts"
import { engineNames } from "../../support/rooms.ts"

const add = ({ count }) => ({ state: { count: count + 1 }, reply: count })

it.each(engineNames)("answers a retry of a renamed command, on the %s engine", async (engine) => {
  const options = { engine, store: join(scratchFolder(), "test.db"), token: "a long enough secret" }
  const deploy = (mine: string, operators: string) => {
    const commands = (command) => ({ [mine]: command(add), [operators]: command.operator(add) })
    const machines = [machineWith(add, { commands, view: ({ count }) => count })]
    return startHttp({ ...options, machines })
  }
  const before = await deploy("move", "push")
  const { id, token } = (await before.post("/join/m")).body
  const send = async ({ post }, name: string, bearer?: string) => {
    const sending = { token: bearer, headers: { "idempotency-key": name } }
    return (await post(`/rooms/m/${id}/commands/${name}`, {}, sending)).body
  }
  const both = async (http) => [
    await send(http, "move", token),
    await send(http, "push", options.token)
  ]
  const answers = [0, 1].map((count) => ({ version: count + 2, reply: count, view: count + 1 }))
  expect(await both(before)).toEqual(answers)
  await before.stop()

  const after = await deploy("step", "shove")
  expect(await both(after)).toEqual(answers)
  expect(await send(after, "push")).toMatchObject({ code: "UnknownCommand" })
  expect((await after.get(`/rooms/m/${id}`)).body).toEqual({ version: 3, view: 2 })
})
