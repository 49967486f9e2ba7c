/** Quick match in a cluster: one entity for each machine seats the players of all nodes. */
import { Effect, Layer, Schema } from "effect"
import { ClusterSchema, Entity, type Sharding } from "effect/cluster"
import { Rpc } from "effect/rpc"
import { RoomError } from "../../domain/errors.ts"
import type { Entropy } from "../entropy.ts"
import type { Host } from "../rooms/host.ts"
import type { Machines } from "../rooms/machines.ts"
import { Matchmaker } from "../rooms/lobby/matchmaker.ts"
import type { Matched } from "../rooms/lobby/round.ts"
import type { Store } from "../stores/store.ts"
import { Deploys } from "./deploys/deploys.ts"
import { awaitingReader } from "./deploys/waiting.ts"
import { Attempts, makeEntityCalls } from "./routing/entity-calls.ts"
import type { Leases } from "./leases.ts"
import { entityOptions } from "./room-entity.ts"
import { timings } from "./timings.ts"

const Match = Rpc.make("Match", {
  payload: { applicant: Schema.String, patient: Schema.Boolean },
  success: Schema.String,
  error: RoomError
})

const MatchmakerEntity = Entity.make("Matchmaker", [Match]).annotateRpcs(
  ClusterSchema.ClientTracingEnabled,
  false
)

const handlers = Effect.gen(function* () {
  const { match } = yield* Matchmaker
  const deploys = yield* Deploys
  const machine = (yield* Entity.CurrentAddress).entityId
  return MatchmakerEntity.of({
    Match: ({ payload: { applicant, patient } }) =>
      awaitingReader(deploys, machine, match(machine, JSON.parse(applicant), patient)).pipe(
        Effect.map((seat) => JSON.stringify(seat))
      )
  })
})

const make = Effect.gen(function* () {
  const client = yield* MatchmakerEntity.client
  const { deliver, canSend } = yield* makeEntityCalls
  return Matchmaker.of({
    match: Effect.fnUntraced(function* (machine, first, patient) {
      const attempts = new Attempts()
      for (let applicant = first; ; applicant = { ...first, mayRepeat: true }) {
        const call = client(machine).Match({ applicant: JSON.stringify(applicant), patient })
        const outcome = yield* Effect.result(deliver(attempts.deadline, call))
        if (outcome._tag === "Success") {
          const matched: Matched = JSON.parse(outcome.success)
          return matched
        }
        if (!attempts.goOnAfter(outcome.failure, true) || !(yield* canSend)) {
          return yield* attempts.verdict(outcome.failure)
        }
        yield* Effect.sleep(timings.retryMs)
      }
    })
  })
})

export const layerClusterMatchmaker: Layer.Layer<
  Matchmaker,
  never,
  Sharding.Sharding | Leases | Deploys | Host | Store | Entropy | Machines
> = Layer.effect(Matchmaker, make).pipe(
  Layer.provide(
    MatchmakerEntity.toLayer(handlers, entityOptions).pipe(Layer.provide(Matchmaker.layer))
  )
)
