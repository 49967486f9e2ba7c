import { readFileSync } from "node:fs"
import { expect, it } from "vitest"
import { RoomError } from "../../../src/domain/errors.ts"
import { codeBlocks } from "../../support/docs.ts"
import { startHttp } from "../../support/http.ts"
import { openWebSocket } from "../../support/websocket.ts"

const manual = readFileSync(new URL("../../../docs/wire.md", import.meta.url), "utf8")

const transcripts = (wanted: string) =>
  codeBlocks("docs/wire.md")
    .flatMap(({ language, code }) => (language === wanted ? code : []))
    .join("")

/** The manual spaces its JSON out, and writes … for any text. */
const expectAsShown = (actual: string, shown: string) => {
  const parts = shown.replace(/\s/g, "").split("…")
  const escaped = parts.map((part) => part.replace(/[^\w]/g, "\\$&"))
  expect(actual.replace(/\s/g, "")).toMatch(new RegExp(`^${escaped.join(".*")}$`))
}

it("answers each example of docs/wire.md as shown there", async () => {
  const { send, events, httpPort } = await startHttp({ seed: "1" })
  const examples = transcripts("console").split("$ curl ").slice(1)
  let token = ""
  for (const example of examples) {
    const [command, ...output] = example.replace("$TOKEN", token).split("\n")
    const [, path] = /localhost:3000(\S+)/.exec(command)
    const raw = /-d '(.*)'/.exec(command)?.[1]
    const method = /-X (\w+)/.exec(command)?.[1] ?? (raw ? "POST" : "GET")
    const headers = Object.fromEntries(
      [...command.matchAll(/-H "(.*?): (.*?)"/g)].map(([, name, value]) => [name, value])
    )
    if (command.startsWith("-N")) {
      const first = await (await events(path)).next()
      expectAsShown(`data: ${JSON.stringify(first)}`, output.join(""))
    } else {
      const { text, body } = await send(method, path, undefined, { raw, headers })
      expectAsShown(text, output.join(""))
      token = body.token ?? token
    }
  }

  const { socket, next, all } = await openWebSocket(httpPort)
  for (const line of transcripts("websocket").trim().split("\n")) {
    if (line.startsWith(">")) socket.send(line.slice(1))
    else expectAsShown(JSON.stringify(await next()), line.slice(1))
  }
  expect(Math.min(examples.length, all.length)).toBeGreaterThan(5)
})

it("lists the code of every room error", () => {
  const codes = RoomError.members.map(({ identifier }) => identifier)
  expect(codes.filter((code) => !manual.includes(`\`${code}\``))).toEqual(["Rejected"])
})
