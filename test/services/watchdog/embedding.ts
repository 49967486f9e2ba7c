/** A program with three servers. One is closed, one stays sound, and a rule of the last hangs. */
import { serve } from "roomkeeper"
import stuck from "./stuck.ts"

const start = async (id: string) => {
  const server = await serve({
    machines: [stuck],
    store: "memory",
    port: "off",
    httpPort: "off",
    redisPort: "off",
    ruleTimeout: 1,
    logFormat: "json"
  })
  const room = server.room(stuck, id)
  await room.create()
  return { server, room }
}

const [closed, , second] = await Promise.all([start("closed"), start("first"), start("second")])
await closed.server.close()
await second.room.send("add", { amount: 13 })
