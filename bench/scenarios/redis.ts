/** One command of `redis-benchmark`, against a Redis that syncs before it answers. */
import { againstPeer, perSecond } from "../harness/rounds.ts"
import type { Goal, Scenario } from "../harness/scenario.ts"
import { redisTurns, type RedisWork } from "../load/redis.ts"
import { formatNumber } from "../report/numbers.ts"
import { startRedis, startRoomkeeper } from "../servers/start.ts"

const describe = ({ command, pipeline, keys }: RedisWork): string =>
  [
    command,
    ...(pipeline > 1 ? [`pipelined by ${pipeline}`] : []),
    ...(keys === undefined ? [] : [`${formatNumber(keys)} random keys`])
  ].join(", ")

const goalOf = ({ pipeline, keys }: RedisWork): Goal =>
  keys === undefined
    ? { better: "higher", must: pipeline > 1 ? 0.4 : 0.6, aim: 1 }
    : { better: "higher" }

export const redis =
  (work: RedisWork): Scenario =>
  (plan) =>
    againstPeer(plan, {
      work: describe(work),
      figure: perSecond,
      goal: () => goalOf(work),
      peerName: "Redis",
      peer: async () => ({ turn: redisTurns(await startRedis(), work) }),
      roomkeeper: async (engine) => {
        const server = await startRoomkeeper({ engine, probed: plan.profile })
        return { turn: redisTurns(server, work), profile: server }
      }
    })
