import { join } from "node:path"
import { expect, test } from "vitest"
import { GRACE_MS } from "../services/rooms/hall.ts"
import { changeIn, enterHall, OPERATOR_TOKEN } from "../support/hall.ts"
import { projectRoot, scratchFolder, startProcess } from "../support/process.ts"

const OUTAGE_MS = 3_600_000

/** Sets a process's clock ahead by the outage. */
const LATER = `const { now } = Date; Date.now = () => now() + ${OUTAGE_MS}`

test.each(["actor", "cas"])(
  "after kill -9 and an outage longer than the grace, nobody is falsely online or has lost a seat (%s)",
  async (engine) => {
    const env = {
      ROOMKEEPER_STORE: join(scratchFolder(), "hall.db"),
      ROOMKEEPER_ENGINE: engine,
      ROOMKEEPER_TOKEN: OPERATOR_TOKEN
    }
    const start = (more = {}) =>
      startProcess([join(projectRoot, "test/services/rooms/hall.ts")], { env: { ...env, ...more } })
    const first = await start()
    await enterHall(first, "unopened")
    const away = await enterHall(first, "unopened")
    away.socket.close()
    await changeIn(first, "unopened", "offline", 1)
    await first.kill("SIGKILL")

    const restartedAt = Date.now() + OUTAGE_MS
    const second = await start({
      NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(LATER)}`
    })
    for (const seat of [0, 1]) {
      const freed = await changeIn(second, "unopened", "leave", seat)
      expect(freed.name).toBe("absent")
      expect(freed.at).toBeGreaterThanOrEqual(restartedAt + GRACE_MS)
    }
    await changeIn(second, "unopened", "offline", 0)
  }
)
