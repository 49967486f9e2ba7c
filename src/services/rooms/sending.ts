/** The part of the rooms service that sends commands and signals, within each seat's rate. */
import { type Clock, Effect, Result } from "effect"
import { type RoomError, SeatRequired } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import {
  type Address,
  type Command,
  type Identity,
  type Outcome,
  type Sent
} from "../../domain/request.ts"
import type { Answer, RoomsApi } from "./api.ts"
import { askOne, type Host } from "./host.ts"
import type { Machines } from "./machines.ts"
import { makeRateLimit } from "./rate-limit.ts"

/** Why this identity may not ask that room, if it may not. */
export type RefusalIn = (
  address: Address,
  identity: Identity,
  creates?: boolean
) => RoomError | undefined

type Outcomes = ReadonlyArray<Outcome<Sent>>

export const makeSending = (
  host: Host["Service"],
  machines: Machines["Service"],
  clock: Clock.Clock,
  rateLimit: number,
  refusalIn: RefusalIn
): Pick<RoomsApi, "send" | "sendAll" | "signal"> => {
  const perSeat = makeRateLimit(clock, rateLimit, "commands a second for each seat")
  const signalRate = rateLimit === 0 ? 0 : limits.signalsPerSecond
  const signals = makeRateLimit(clock, signalRate, "signals a second for each seat")

  /** Anyone may watch a room of `seats: 0` before it exists, so a command does not miss it either. */
  const isAlwaysThere = ({ machine }: Address): boolean => {
    const rules = machines.get(machine)
    return rules?.hasSeats === false && !rules.operatorOnly
  }

  const ask = (
    address: Address,
    identity: Identity,
    given: ReadonlyArray<Command>,
    patient: boolean
  ): Answer<Outcomes> => {
    const creates = identity.role === "operator" && isAlwaysThere(address)
    const commands = creates ? given.map((command) => ({ ...command, create: true })) : given
    const refusal = refusalIn(address, identity, commands[0]?.create)
    if (refusal !== undefined) return Effect.fail(refusal)
    const requests = commands.map((command) => ({ kind: "Send" as const, identity, command }))
    // The step answers each `Send` with a `Sent`.
    const asked = host.ask(address, requests, patient) as Answer<Outcomes>
    if (identity.role !== "player") return asked
    return perSeat.run(identity.tokenHash, commands.length, patient, asked)
  }

  const sendAll: RoomsApi["sendAll"] = (address, identity, commands) => {
    const rate = identity.role === "player" && rateLimit > 0 ? rateLimit : Infinity
    const most = Math.min(limits.waitingPerRoom, rate)
    // Once a part fails as a whole, the rest is not sent: it would overtake that part's retry.
    const sent =
      commands.length <= most
        ? ask(address, identity, commands, true)
        : Effect.flatMap(ask(address, identity, commands.slice(0, most), true), (first) =>
            Effect.map(sendAll(address, identity, commands.slice(most)), (rest) =>
              first.concat(rest)
            )
          )
    return Effect.catch(sent, (error) => Effect.succeed(commands.map(() => Result.fail(error))))
  }

  return {
    sendAll,
    signal: (address, identity, name, data) => {
      const refusal = refusalIn(address, identity)
      if (refusal !== undefined) return Effect.fail(refusal)
      // No limit counts a spectator's signals, so they must not reach the room's queue.
      if (identity.role === "spectator") {
        return Effect.fail(new SeatRequired({ message: "A signal is sent from a seat." }))
      }
      const asked = askOne(host, address, { kind: "Signal", identity, name, data }, false)
      return identity.role === "player" ? signals.run(identity.tokenHash, 1, false, asked) : asked
    },
    send: (address, identity, command, patient = false) =>
      Effect.flatMap(ask(address, identity, [command], patient), ([outcome]) =>
        Effect.fromResult(outcome!)
      )
  }
}
