/** The part of the step that checks a signal. It changes nothing. */
import { Result } from "effect"
import { InvalidInput, SeatRequired, UnknownCommand } from "../../errors.ts"
import { limits } from "../../limits.ts"
import type { Outcome, Requests } from "../../request.ts"
import { type Room, seatOf } from "../../room.ts"
import { Misfit } from "../../values/codec.ts"
import { bytesOf, toJson } from "../../values/json.ts"
import type { Transition } from "../transition.ts"

export const signal = (
  transition: Transition,
  room: Room,
  { identity, name, data: given }: Requests["Signal"]
): Outcome<null> =>
  Result.flatMap(seatOf(room, identity), (seat): Outcome<null> => {
    const { rules } = transition
    const codec = rules.signals.get(name)
    if (codec === undefined) {
      const known = [...rules.signals.keys()].join(", ") || "none"
      const message = `${rules.name} has no signal ${JSON.stringify(name.slice(0, 64))}. It has: ${known}.`
      return Result.fail(new UnknownCommand({ message }))
    }
    if (seat === undefined) {
      return Result.fail(new SeatRequired({ message: "A signal is sent from a seat." }))
    }
    return transition.guarded({ rule: `signal "${name}"`, seat: seat.seat, input: given }, () => {
      try {
        // Only what the schema names reaches the others.
        const data = toJson(codec.encode(codec.decode(given ?? null), given ?? null))
        if (bytesOf(data) > limits.signalBytes) {
          throw new Misfit("Invalid signal", "", `it may take ${limits.signalBytes} bytes at most`)
        }
        transition.signals.push({ seat: seat.seat, name, data })
        return Result.succeed(null)
      } catch (cause) {
        if (!(cause instanceof Misfit)) throw cause
        return Result.fail(new InvalidInput({ message: cause.message, field: cause.field }))
      }
    })
  })
