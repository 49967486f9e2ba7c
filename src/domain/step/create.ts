/** The part of the step that makes a room. */
import { Record, Result } from "effect"
import { emptyCollection } from "../entries.ts"
import { NO_KEYED_TIMERS } from "../keyed-timers.ts"
import { limits } from "../limits.ts"
import { isSeatCount } from "../machine/checks.ts"
import { NO_OUTBOX } from "../outbox/items.ts"
import { NO_SENDERS } from "../outbox/senders.ts"
import { findReceipt, keyReused, NO_RECEIPTS } from "../receipts.ts"
import type { Answers, Outcome, Requests } from "../request.ts"
import type { Room } from "../room.ts"
import { NO_STATE } from "../state.ts"
import { decodeInput } from "./input.ts"
import type { Transition } from "./transition.ts"

const capacityFor = (transition: Transition, options: unknown): Outcome<number> => {
  const { seats = 0 } = transition.rules.definition
  if (typeof seats === "number") return Result.succeed(seats)
  try {
    const capacity = seats(options)
    if (isSeatCount(capacity)) return Result.succeed(capacity)
    throw new RangeError(`A room has 1 to ${limits.seats} seats, not ${capacity}`)
  } catch (cause) {
    return transition.fault("seats", cause)
  }
}

export const blankRoom = (
  { rules, environment }: Transition,
  capacity: number,
  hidden: boolean
): Room => ({
  version: -1,
  state: NO_STATE,
  views: undefined,
  entries: Record.map(rules.entries, emptyCollection),
  seats: Array.from({ length: capacity }, () => undefined),
  taken: 0,
  online: 0,
  servedSince: environment.servingSince ?? 0,
  kicked: [],
  timers: {},
  keyedTimers: NO_KEYED_TIMERS,
  open: true,
  listing: null,
  receipts: NO_RECEIPTS,
  outbox: NO_OUTBOX,
  senders: NO_SENDERS,
  isTombstone: false,
  private: hidden,
  over: false,
  createdAt: environment.now,
  changedAt: environment.now,
  wakeAt: Infinity,
  retainMs: undefined,
  sparedAt: 0
})

export const create = (
  transition: Transition,
  request: Requests["Create"]
): Outcome<Answers["Create"]> => {
  const { rules, room } = transition
  const { retry } = request
  if (room !== undefined) {
    const receipt = retry && findReceipt(room.receipts, "operator", retry.key)
    if (receipt !== undefined && receipt.mark !== retry?.mark) return Result.fail(keyReused())
    return Result.succeed({ created: receipt !== undefined, capacity: room.seats.length })
  }
  return transition.guarded({ rule: "init", input: request.options }, () =>
    Result.gen(function* () {
      const options = yield* decodeInput(rules, rules.options, request.options ?? undefined)
      const capacity = yield* capacityFor(transition, options.value)
      yield* transition.apply(blankRoom(transition, capacity, request.private), {
        label: "init",
        change: { kind: "create", name: null, input: options.kept },
        always: true,
        run: (_, context) => {
          context.options = options.value
          return { state: rules.definition.init(context as never) }
        }
      })
      if (retry !== undefined) transition.remember("operator", retry, { version: 0, reply: null })
      return { created: true, capacity }
    })
  )
}
