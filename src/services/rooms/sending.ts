/** The part of the rooms service that sends commands: one, many, or those of many senders. */
import { type Clock, Effect, Exit, Result } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import type { Address, Answers, Command, Identity, Requests } from "../../domain/request.ts"
import type { Answer, RoomsApi, Sender } from "./api.ts"
import type { Host } from "./host.ts"
import { makeRateLimit } from "./rate-limit.ts"

/** Why this identity may not ask that room, if it may not. */
export type RefusalIn = (
  address: Address,
  identity: Identity,
  creates?: boolean
) => RoomError | undefined

type Results = Answers["SendAll"]

const allFailed = (items: ReadonlyArray<unknown>, error: RoomError): Effect.Effect<Results> =>
  Effect.succeed(items.map(() => Result.fail(error)))

/** Gives each sender the results of its own commands. */
const shareOut = (senders: ReadonlyArray<Sender>, exit: Exit.Exit<Results>): void => {
  let at = 0
  for (const { commands, answer } of senders) {
    const start = at
    at += commands.length
    answer(Exit.isSuccess(exit) ? Exit.succeed(exit.value.slice(start, at)) : exit)
  }
}

export const makeSending = (
  host: Host["Service"],
  clock: Clock.Clock,
  rateLimit: number,
  refusalIn: RefusalIn
): Pick<RoomsApi, "send" | "sendAll" | "sendTogether"> => {
  const perSeat = makeRateLimit(clock, rateLimit, "commands a second for each seat")

  const send: RoomsApi["send"] = (address, identity, command, patient = false) => {
    const refusal = refusalIn(address, identity, command.create)
    if (refusal !== undefined) return Effect.fail(refusal)
    const asked = host.ask(address, { kind: "Send", identity, command }, patient)
    return identity.role === "player" ? perSeat.run(identity.tokenHash, 1, patient, asked) : asked
  }

  /** Sends as many commands as one request may hold, and then the rest. */
  const sendInParts = (
    address: Address,
    identity: Identity,
    commands: ReadonlyArray<Command>
  ): Answer<Results> => {
    const isLimited = identity.role === "player" && rateLimit > 0
    const most = Math.min(limits.waitingPerRoom, isLimited ? rateLimit : Infinity)
    if (commands.length <= most) {
      const sends = commands.map((command) => ({ identity, command }))
      const asked = host.ask(address, { kind: "SendAll", sends, callers: 1 }, true)
      return isLimited ? perSeat.run(identity.tokenHash, commands.length, true, asked) : asked
    }
    // Once a part fails as a whole, the rest is not sent: it would overtake that part's retry.
    return Effect.flatMap(sendInParts(address, identity, commands.slice(0, most)), (results) =>
      Effect.map(sendAll(address, identity, commands.slice(most)), (rest) => results.concat(rest))
    )
  }

  const sendAll: RoomsApi["sendAll"] = (address, identity, commands) => {
    const refusal = refusalIn(address, identity)
    if (refusal !== undefined) return allFailed(commands, refusal)
    const sent = sendInParts(address, identity, commands)
    return Effect.catch(sent, (error) => allFailed(commands, error))
  }

  /** Whether nothing holds the sender up. If so, its commands have been counted. */
  const letThrough = (address: Address, { identity, commands }: Sender): boolean =>
    refusalIn(address, identity) === undefined &&
    (identity.role !== "player" || perSeat.spend(identity.tokenHash, commands.length))

  const sendTogether: RoomsApi["sendTogether"] = (address, senders) =>
    Effect.suspend(() => {
      const sends: Array<Requests["Send"]> = []
      const merged: Array<Sender> = []
      const work: Array<Effect.Effect<void>> = []
      for (const sender of senders) {
        const { identity, commands, answer } = sender
        const fits = sends.length + commands.length <= limits.waitingPerRoom
        if (fits && letThrough(address, sender)) {
          merged.push(sender)
          for (const command of commands) sends.push({ identity, command })
        } else {
          work.push(Effect.map(Effect.exit(sendAll(address, identity, commands)), answer))
        }
      }
      if (merged.length > 0) {
        const asked = host.ask(address, { kind: "SendAll", sends, callers: merged.length }, true)
        const results = Effect.catch(asked, (error) => allFailed(sends, error))
        work.push(Effect.map(Effect.exit(results), (exit) => shareOut(merged, exit)))
      }
      if (work.length === 1) return work[0]!
      return Effect.all(work, { concurrency: "unbounded", discard: true })
    })

  return { send, sendAll, sendTogether }
}
