import { once } from "node:events"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { createClient } from "roomkeeper/client"
import { expect, onTestFinished, test } from "vitest"
import { WebSocket } from "ws"
import { counterFile, seen } from "../support/editing.ts"
import { freePort, launch, projectRoot, scratchFolder } from "../support/process.ts"

const plugin = pathToFileURL(join(projectRoot, ".compiled/vite/index.js"))
const config = `import { roomkeeper } from "${plugin}"
export default { plugins: [roomkeeper({ files: ["game.ts"] })] }`

test("In Vite, edits go live on its port, a mistake is shown, and seats outlast its restart", async () => {
  const cwd = scratchFolder()
  const write = (name: string, text: string) => writeFileSync(join(cwd, name), text)
  write("vite.config.mjs", config)
  write("index.html", "The page")
  write("game.ts", counterFile)
  write("step.ts", "export const =")
  const host = `127.0.0.1:${await freePort()}`
  const command = [process.execPath, join(projectRoot, "node_modules/vite/bin/vite.js")]
  const flags = `--configLoader native --host ${host.replace(":", " --port ")}`
  const vite = launch(flags.split(" "), { cwd, command })

  await vite.waitFor(/Waiting for a change/, "stderr")
  // With no rules to serve, a handshake is cut, so that its client tries again soon.
  await once(new WebSocket(`ws://${host}/ws`), "error")
  const page = new WebSocket(`ws://${host}`, "vite-hmr")
  const told: unknown[] = []
  page.on("message", (data) => told.push(JSON.parse(String(data))))
  const message = expect.stringMatching(/step\.ts:1/)
  const untilTold = (payload: object) =>
    expect.poll(() => told, { timeout: 60_000 }).toContainEqual(expect.objectContaining(payload))
  await untilTold({ type: "error", err: { message, stack: "" } })
  write("step.ts", "export const step = 1")
  await untilTold({ type: "update" })

  const [, token] = await vite.waitFor(/Inspector: \S+\/inspector#token=(\S+)\n/)
  const room = await createClient({ machine: "count", url: `http://${host}` }).join()
  onTestFinished(() => room.close())
  await room.send("add")
  const inspect = async (headers = {}) =>
    (await fetch(`http://${host}/operator/rooms/count/${room.id}`, { headers })).status
  expect([await inspect(), await inspect({ authorization: `Bearer ${token}` })]).toEqual([401, 200])
  expect(await (await fetch(`http://${host}`)).text()).toContain("The page")

  write("step.ts", "export const step = 10")
  await seen(room, { count: 1, step: 10 })

  write("vite.config.mjs", `${config}\n`)
  await vite.waitFor(/Roomkeeper is ready.*Roomkeeper is ready/s)
  await room.send("add")
  await seen(room, { count: 11, step: 10 })
})
