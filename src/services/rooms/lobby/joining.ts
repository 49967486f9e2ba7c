/** The part of the rooms service that gives seats: by a room's id, by quick match, or back again. */
import { Effect } from "effect"
import { InvalidInput } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import { type Address, OPERATOR, type Player, type Seated } from "../../../domain/request.ts"
import { checkKey, digest, formatToken, makeSecret, parseToken } from "../../tokens.ts"
import type { Answer, Caller, Joined, RoomsApi } from "../api.ts"
import { askOne, Host } from "../host.ts"
import { Machines } from "../machines.ts"
import type { RefusalIn } from "../sending.ts"
import { Matchmaker } from "./matchmaker.ts"
import { checkWhere } from "./where.ts"

/** Runs `effect` if the caller may use the machine, and is within its address's rate. */
export type Admitted = <A>(machine: string, caller: Caller, effect: Answer<A>) => Answer<A>

const joined = (address: Address, token: string, tokenHash: string, seated: Seated): Joined => {
  const { seat, hold, version, view, over } = seated
  const player: Player = { role: "player", seat, tokenHash, hold }
  return { address, token, player, seat, hold, version, view, over }
}

export const makeJoining = Effect.fnUntraced(function* (
  admitted: Admitted,
  refusalIn: RefusalIn,
  find: RoomsApi["find"]
): Effect.fn.Return<Pick<RoomsApi, "join" | "resume">, never, Host | Machines | Matchmaker> {
  const host = yield* Host
  const machines = yield* Machines
  const matchmaker = yield* Matchmaker

  const join: RoomsApi["join"] = Effect.fnUntraced(function* (machine, wish, caller) {
    const { id, key, player, options } = wish
    if (!machines.get(machine)?.hasSeats) {
      return yield* new InvalidInput({ message: `"${machine}" has no seats.`, field: "" })
    }
    if (key !== undefined) yield* Effect.fromResult(checkKey(key, limits.joinKeyMinLength))
    const where = yield* Effect.fromResult(checkWhere(wish.where))
    const { user = null, claim, connects, patient = false } = caller
    const secret = makeSecret(key === undefined ? key : JSON.stringify([user, key]))
    const request = { tokenHash: digest(secret), user, player, claim, connects }
    const answer = (id: string, seated: Seated): Joined => {
      const token = formatToken({ machine, id }, seated.seat, secret)
      return joined({ machine, id }, token, request.tokenHash, seated)
    }
    if (id === undefined) {
      const applicant = {
        join: request,
        where,
        options: options ?? {},
        mayRepeat: key !== undefined
      }
      const matched = yield* matchmaker.match(machine, applicant, patient)
      return answer(matched.id, matched)
    }
    const address = yield* find({ machine, id })
    const refusal = refusalIn(address, OPERATOR)
    if (refusal !== undefined) return yield* Effect.fail(refusal)
    return answer(address.id, yield* askOne(host, address, { kind: "Join", ...request }, patient))
  })

  return {
    join: (machine, wish, caller) => admitted(machine, caller, join(machine, wish, caller)),
    resume: (token, caller) =>
      Effect.flatMap(Effect.fromResult(parseToken(token)), ({ address, player }) => {
        const { claim, connects } = caller
        return admitted(
          address.machine,
          caller,
          askOne(host, address, { kind: "Resume", player, claim, connects }, true)
        ).pipe(Effect.map((seated) => joined(address, token, player.tokenHash, seated)))
      })
  }
})
