import { join } from "node:path"
import { expect, test } from "vitest"
import { OPERATOR_TOKEN } from "../support/hall.ts"
import { projectRoot, scratchFolder, startProcess } from "../support/process.ts"
import { expectBotWon, raceWithBot } from "../support/racing.ts"

test.each(["actor", "cas"])(
  "a bot finishes its game across kill -9, with nobody there and no move made twice (%s)",
  async (engine) => {
    const env = {
      ROOMKEEPER_STORE: join(scratchFolder(), "race.db"),
      ROOMKEEPER_ENGINE: engine,
      ROOMKEEPER_TOKEN: OPERATOR_TOKEN
    }
    const start = () => startProcess([join(projectRoot, "test/support/race.ts")], { env })
    const first = await start()
    await raceWithBot(first, "lap")
    await first.kill("SIGKILL")
    const killedAt = Date.now()
    expect(await expectBotWon(await start(), "lap")).toBeGreaterThan(killedAt)
  }
)
