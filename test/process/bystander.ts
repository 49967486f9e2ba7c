/** A game that goes on in another room while a test puts the server under strain. */
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { expect } from "vitest"
import { scratchFolder } from "../support/process.ts"
import { joinTerminal } from "../support/terminal.ts"
import { expectUnharmed, type Server, startCapped } from "./clients.ts"

const THINKING_MS = 20

interface Options {
  store?: string
  flags?: string[]
  /** The errors that the server is expected to log. */
  logs?: RegExp
}

/** Runs `strain` on a new server, and fails unless every guess meanwhile gets its answer. */
export const besideAGame = async (
  strain: (server: Server) => Promise<void>,
  { store = join(scratchFolder(), "rooms.db"), flags = [], logs }: Options = {}
) => {
  const server = await startCapped(store, flags)
  const player = await joinTerminal(server.port)
  player.type("/new")
  await player.opening()
  let isStrained = true
  const play = async () => {
    for (let guess = 0; isStrained; guess++) {
      expect(await player.ask(`${guess}`)).toBe(`Higher than ${guess}.`)
      await setTimeout(THINKING_MS)
    }
    expect(await player.ask("0")).toBe("Higher than 0.")
  }
  await Promise.all([play(), strain(server).finally(() => (isStrained = false))]).catch((cause) => {
    throw new Error(`The server's log: ${server.output.stderr.slice(0, 2000)}`, { cause })
  })
  await expectUnharmed(server, logs)
  await server.kill("SIGKILL")
}
