import { expect, test } from "vitest"
import { settled, spawnNode, startNode } from "../../support/cluster.ts"
import { OPERATOR_TOKEN } from "../../support/hall.ts"
import { usePostgres } from "../../support/postgres.ts"
import race from "../../support/race.ts"
import { expectBotWon, raceWithBot } from "../../support/racing.ts"
import { idsOf } from "../../support/rooms.ts"

const postgres = usePostgres()

test("the bots of a node that is killed finish their games on another", async () => {
  const store = await postgres.newDatabase()
  const [survivor, victim] = await Promise.all([
    startNode(store, { machines: ["guess", race, "keyspace"], token: OPERATOR_TOKEN }),
    spawnNode(store, "../support/race.ts")
  ])
  await settled(store, 2)
  const rooms = idsOf("lap", 8)
  await Promise.all(rooms.map((room) => raceWithBot(survivor, room)))
  const killedAt = Date.now()
  await victim.kill("SIGKILL")
  const wonAt = await Promise.all(rooms.map((room) => expectBotWon(survivor, room)))
  expect(Math.max(...wonAt)).toBeGreaterThan(killedAt)
})
