/** Counter commands with no network and no disk, against a bare `Queue` and `Deferred` loop. */
import { metered } from "../harness/meter.ts"
import type { Server } from "../harness/processes.ts"
import { againstPeer, perSecond } from "../harness/rounds.ts"
import type { Scenario, Turn } from "../harness/scenario.ts"
import { startCounterLoop } from "../servers/start.ts"

const goals = { actor: { must: 0.3, aim: 0.7 }, cas: { must: 0.5, aim: 1 } }

const turnsOf = (loop: Server) => (seconds: number) =>
  metered([loop], () => loop.ask<Turn>(seconds))

export const inProcess: Scenario = (plan) =>
  againstPeer(plan, {
    work: "Counter in process",
    figure: perSecond,
    goal: (engine) => ({ better: "higher", ...goals[engine] }),
    peerName: "a bare queue",
    peer: async () => ({ turn: turnsOf(await startCounterLoop("bare", false)) }),
    roomkeeper: async (engine) => {
      const loop = await startCounterLoop(engine, plan.profile)
      return { turn: turnsOf(loop), profile: loop }
    }
  })
