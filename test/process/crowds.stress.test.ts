import { join } from "node:path"
import { expect, it } from "vitest"
import { projectRoot, runCli, scratchFolder, tsxCommand } from "../support/process.ts"

it.each([
  ["4,000 rooms of 10,000 seats, made and then read all at once", "seats"],
  ["100 rooms with states of 1 MiB, made and then read all at once", "states"],
  ["eight rooms with 40 MB of entries, read all at once", "entries"],
  ["100,000 new rooms, and a start with all their timers due", "timers"]
])(
  "a heap of 256 MB is enough for %s",
  async (_, crowd) => {
    const { code, stderr } = await runCli([join(scratchFolder(), "rooms.db"), crowd], {
      command: tsxCommand(join(projectRoot, "test/process/crowds.ts")),
      env: { NODE_OPTIONS: "--max-old-space-size=256" }
    })
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
  },
  1_200_000
)
