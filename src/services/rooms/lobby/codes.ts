/** Room codes: draws one that is free, and finds the room of one as a person has typed it. */
import { Clock, Effect } from "effect"
import { type RoomError, Unavailable } from "../../../domain/errors.ts"
import type { Requests } from "../../../domain/request.ts"
import { CODE, type Entropy } from "../../entropy.ts"
import { Store } from "../../stores/store.ts"
import type { RoomsApi } from "../api.ts"
import { askOne, type Host } from "../host.ts"
import { LocalHost } from "../local-host.ts"
import { Machines } from "../machines.ts"

const ATTEMPTS = 100

/** The long form is that of a room which was created with an idempotency key. */
const TYPED_CODE = new RegExp(`^\\s*([${CODE.letters}]{${CODE.length}}|[0-9A-F]{16})\\s*$`, "i")

/** Tries one code after another. `use` gives nothing if a room has that code already. */
export const withFreeCode = Effect.fnUntraced(function* <A>(
  entropy: Entropy["Service"],
  use: (id: string) => Effect.Effect<A | undefined, RoomError>
): Effect.fn.Return<A, RoomError> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const id = entropy.roomCode(attempt === 0 ? "" : `${yield* Clock.currentTimeMillis}/${attempt}`)
    const made = yield* use(id)
    if (made !== undefined) return made
  }
  return yield* new Unavailable({ message: "No free room code was found. Try again." })
})

export const createWithCode = (
  host: Host["Service"],
  entropy: Entropy["Service"],
  machine: string,
  room: Requests["Create"]
): Effect.Effect<{ readonly id: string }, RoomError> =>
  withFreeCode(entropy, (id) =>
    Effect.map(askOne(host, { machine, id }, { kind: "Create", ...room }, true), ({ created }) =>
      created ? { id } : undefined
    )
  )

export const makeFind: Effect.Effect<RoomsApi["find"], never, Store | LocalHost | Machines> =
  Effect.gen(function* () {
    const store = yield* Store
    const local = yield* LocalHost
    const machines = yield* Machines
    return (address) => {
      const { machine, id } = address
      const code = TYPED_CODE.exec(id)?.[1]?.toUpperCase() ?? id
      // The ids of an operator's machine are a program's keys, and a command may create their room.
      const isExact =
        code === id || machines.get(machine)?.operatorOnly !== false || local.has(address)
      if (isExact) return Effect.succeed(address)
      return Effect.map(store.existing(machine, [id, code]), (ids) =>
        ids.includes(id) || !ids.includes(code) ? address : { machine, id: code }
      )
    }
  })
