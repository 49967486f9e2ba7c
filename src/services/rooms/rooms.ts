/** The rooms service: all that a transport calls. It checks names, rights and rates, then asks. */
import { Context, Effect, Layer } from "effect"
import { InvalidInput, OperatorOnly, type RoomError } from "../../domain/errors.ts"
import { type Address, type Identity, OPERATOR, type Change } from "../../domain/request.ts"
import { isRoomId, roomNotFound } from "../../domain/room.ts"
import { Entropy } from "../entropy.ts"
import { Settings } from "../settings.ts"
import { Store } from "../stores/store.ts"
import type { Answer, Caller, RoomsApi } from "./api.ts"
import { askOne, Host } from "./host.ts"
import { createWithCode, makeFind } from "./lobby/codes.ts"
import { makeJoining } from "./lobby/joining.ts"
import { makeLists } from "./lobby/lists.ts"
import type { Matchmaker } from "./lobby/matchmaker.ts"
import type { LocalHost } from "./local-host.ts"
import { AwaitsMachine, Machines, needsNewerNode, unknownMachine } from "./machines.ts"
import { makeRateLimit } from "./rate-limit.ts"
import { makeSending, type RefusalIn } from "./sending.ts"
import { makeVisit } from "./visits.ts"

const invalidId = (): InvalidInput =>
  new InvalidInput({
    message: "A room's id is 1 to 128 letters, digits and the signs _ - . : @",
    field: "id"
  })

const make = Effect.gen(function* () {
  const host = yield* Host
  const store = yield* Store
  const entropy = yield* Entropy
  const machines = yield* Machines
  const find = yield* makeFind
  const { rateLimit } = yield* Settings
  const clock = yield* Effect.clockWith(Effect.succeed)
  const perAddress = makeRateLimit(clock, rateLimit, "joins and lists a second for each address")

  const awaits = yield* AwaitsMachine
  const lacking: RoomsApi["lacking"] = (machine) =>
    awaits(machine) ? needsNewerNode("machine") : unknownMachine(machine)

  const refusal = (machine: string, isOperator: boolean | undefined): RoomError | undefined => {
    const rules = machines.get(machine)
    if (rules === undefined) return lacking(machine)
    if (isOperator || !rules.operatorOnly) return undefined
    return new OperatorOnly({ message: `Only the operator may use "${machine}".` })
  }

  const onMachine = <A>(machine: string, isOperator: boolean | undefined, effect: Answer<A>) => {
    const error = refusal(machine, isOperator)
    return error === undefined ? effect : Effect.fail(error)
  }

  const refusalIn: RefusalIn = (address, identity, creates) => {
    const error = refusal(address.machine, identity.role === "operator")
    if (error !== undefined || isRoomId(address.id)) return error
    return creates ? invalidId() : roomNotFound({ ...address, id: "of that name" })
  }

  const inRoom = <A, R>(
    address: Address,
    identity: Identity,
    effect: Effect.Effect<A, RoomError, R>,
    creates = false
  ): Effect.Effect<A, RoomError, R> => {
    const error = refusalIn(address, identity, creates)
    return error === undefined ? effect : Effect.fail(error)
  }

  const admitted = <A>(machine: string, caller: Caller, effect: Answer<A>): Answer<A> =>
    onMachine(
      machine,
      caller.operator,
      caller.address === undefined
        ? effect
        : perAddress.run(caller.address, 1, caller.patient === true, effect)
    )

  return Rooms.of({
    create: (machine, { id, private: hidden = false, options, retry }, caller) => {
      if (!caller.operator && machines.get(machine)?.hasSeats === false) {
        const message = `Only the operator may create a room of "${machine}".`
        return Effect.fail(new OperatorOnly({ message }))
      }
      const room = { private: hidden, options, retry }
      if (id === undefined) {
        const created = createWithCode(host, entropy, machine, room)
        return admitted(
          machine,
          caller,
          Effect.map(created, ({ id }) => ({ id, created: true }))
        )
      }
      const asked = askOne(
        host,
        { machine, id },
        { kind: "Create", ...room },
        caller.patient === true
      )
      const answer = Effect.map(asked, ({ created }) => ({ id, created }))
      return admitted(machine, caller, inRoom({ machine, id }, OPERATOR, answer, true))
    },

    ...(yield* makeJoining(admitted, refusalIn, find)),

    leave: (address, player, { unlessActed }) =>
      inRoom(
        address,
        player,
        Effect.asVoid(askOne(host, address, { kind: "Leave", player, unlessActed }, true))
      ),

    ...makeSending(host, machines, clock, rateLimit, refusalIn),

    visit: makeVisit(clock, rateLimit),

    read: (address, identity, patient = false) =>
      inRoom(address, identity, askOne(host, address, { kind: "Read", identity }, patient)),

    watch: (address, identity, watcher) =>
      inRoom(address, identity, host.watch(address, identity, watcher)),

    lacking,

    find,

    ...(yield* makeLists(admitted)),

    listAll: (machine, { after = "", limit }) =>
      onMachine(machine, true, store.rooms(machine, after, limit)),

    kick: (address, seat) =>
      inRoom(address, OPERATOR, askOne(host, address, { kind: "Kick", seat }, true)),

    remove: (address, options) =>
      inRoom(address, OPERATOR, askOne(host, address, { kind: "Remove", ...options }, true)),

    inspect: (address) =>
      inRoom(address, OPERATOR, askOne(host, address, { kind: "Inspect" }, false)),

    history: (address, { before = Number.MAX_SAFE_INTEGER, limit }) =>
      inRoom(
        address,
        OPERATOR,
        Effect.map(store.history(address, before, limit), (bodies) =>
          bodies.map((body): Change => JSON.parse(body))
        )
      )
  })
})

export class Rooms extends Context.Service<Rooms, RoomsApi>()("roomkeeper/Rooms") {
  static readonly layer: Layer.Layer<
    Rooms,
    never,
    Host | LocalHost | Store | Entropy | Machines | Matchmaker
  > = Layer.effect(Rooms, make)
}
