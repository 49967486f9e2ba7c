/** Servers of the machine in `stuck.ts`, each in a process of its own, and what holds on any store. */
import { copyFileSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "vitest"
import { scratchFolder, mainCommand, startProcess } from "../../support/process.ts"

export const REFUSED = /It was not run, because this same request hung a server.*and restart/

export const stuckProject = (store?: string, nodeFlags: string[] = []) => {
  const folder = scratchFolder()
  const file = join(folder, "stuck.mts")
  copyFileSync(join(import.meta.dirname, "stuck.ts"), file)
  const env = {
    ROOMKEEPER_STORE: store ?? join(folder, "rooms.db"),
    ROOMKEEPER_RULE_TIMEOUT: "1",
    ROOMKEEPER_LOG_FORMAT: "json"
  }

  const start = async (...flags: string[]) => {
    const server = await startProcess([file, ...flags], {
      env,
      command: mainCommand.toSpliced(1, 0, ...nodeFlags)
    })
    const url = `http://127.0.0.1:${server.httpPort}/rooms/stuck`
    const post = async (path: string, body: unknown) =>
      (await fetch(url + path, { method: "POST", body: JSON.stringify(body) })).json()
    const send = (name: string, input = {}, room = "one") =>
      post(`/${room}/commands/${name}`, input)
    for (const id of ["one", "two"]) await post("", { id })
    return {
      ...server,
      send,
      /** Sends a command that gets no answer, and gives the exit code. */
      hang: async (name: string, input = {}) => {
        await expect(send(name, input)).rejects.toThrow("fetch failed")
        return server.exited
      },
      logged: (pattern: RegExp) => server.waitFor(pattern, "stderr"),
      logs: () =>
        server.output.stderr
          .trim()
          .split("\n")
          .map((line) => JSON.parse(line))
    }
  }
  const mendHelper = () => writeFileSync(file, readFileSync(file, "utf8").replace("for (;;);", ""))
  return { store: env.ROOMKEEPER_STORE, start, mendHelper }
}

export const hangsOnceUntilMended = async (engine: string, store?: string) => {
  const project = stuckProject(store)
  const first = await project.start("--engine", engine)
  await first.send("add", { amount: 1 })
  expect(await first.hang("add", { amount: 13 })).toBe(1)
  expect(first.logs()).toEqual([
    {
      timestamp: expect.any(String),
      level: "ERROR",
      message: expect.stringContaining('The command "add" of "stuck" has not returned in 1 s'),
      annotations: { machine: "stuck", room: "one", rule: 'command "add"' },
      cause: expect.stringMatching(/^ +at spin .*stuck\.mts:\d+/)
    }
  ])

  const second = await project.start("--engine", engine)
  expect(await second.send("add", { amount: 13 })).toMatchObject({ code: "RuleFailed" })
  await second.logged(REFUSED)
  expect(await second.send("add", { amount: 2 })).toMatchObject({ reply: 3 })
  await second.kill("SIGTERM")

  project.mendHelper()
  const third = await project.start("--engine", engine)
  expect(await third.send("add", { amount: 13 })).toMatchObject({ reply: 16 })
}
