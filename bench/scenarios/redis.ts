/** One command of `redis-benchmark` on random keys, against a Redis that syncs before it answers. */
import { againstPeer } from "../harness/rounds.ts"
import type { Goal, Scenario } from "../harness/scenario.ts"
import { connectRedis, fillKeys, redisTurns, type RedisWork } from "../load/redis.ts"
import { type RedisServer, startRedis, startRoomkeeper } from "../servers/start.ts"

const KEYS = 100_000

const goalOf = ({ command, pipeline }: RedisWork): Goal =>
  command === "SET"
    ? { better: "higher", must: pipeline > 1 ? 0.25 : 0.5, aim: 1 }
    : { better: "higher" }

export const redis =
  (work: RedisWork): Scenario =>
  (plan) => {
    const keys = plan.size ?? KEYS
    const prepare = async (server: RedisServer) => {
      await fillKeys(connectRedis(server), keys)
      return redisTurns(server, work, keys)
    }
    return againstPeer(plan, {
      work: work.pipeline > 1 ? `${work.command} -P ${work.pipeline}` : work.command,
      goal: goalOf(work),
      peerName: "Redis",
      // Redis has no compiler to wait for.
      peer: async () => ({ turn: await prepare(await startRedis()), warmUpTurns: 0.5 }),
      roomkeeper: async () => {
        const server = await startRoomkeeper(plan)
        return { turn: await prepare(server), profile: server }
      }
    })
  }
