/** Tries rules on stored rooms. Of a machine's code it runs only what reads a room. */
import { Effect } from "effect"
import { messageOf, type StartupError } from "../domain/errors.ts"
import { limits } from "../domain/limits.ts"
import type { Rules } from "../domain/machine/rules.ts"
import { type Item, jsonIn } from "../domain/outbox/items.ts"
import { lobbyEntryOf } from "../domain/people.ts"
import type { Address } from "../domain/request.ts"
import type { Room } from "../domain/room.ts"
import { Restoring } from "../domain/saved/restore.ts"
import { isKnown, timersOf } from "../domain/step/timers.ts"
import { viewOf } from "../domain/views.ts"
import type { Snapshot } from "../services/stores/sql/snapshot.ts"
import { brokenInvariant } from "./invariants.ts"

const attempt = (problem: string, run: () => unknown): string | undefined => {
  try {
    return void run()
  } catch (cause) {
    return `${problem}: ${messageOf(cause)}`
  }
}

const brokenView = (rules: Rules, room: Room): string | undefined => {
  const seats = room.seats.flatMap((taken) => taken?.seat ?? [])
  for (const seat of rules.spectators === false ? seats : [...seats, undefined]) {
    const reader = seat === undefined ? "a spectator" : `seat ${seat}`
    const problem = attempt(`The view of ${reader} fails`, () => viewOf(rules, room, seat))
    if (problem !== undefined) return problem
  }
  return undefined
}

const brokenJob = (rules: Rules, { name, input, ending }: Item): string | undefined => {
  const job = rules.jobs.get(name)
  if (job === undefined) return `The job "${name}" is pending, and the machine has no such job.`
  return attempt(`The pending job "${name}" does not fit`, () => {
    job.input.decode(jsonIn(input))
    if (ending?.rule === "done") job.output?.decode(jsonIn(ending.output))
  })
}

function* problemsOf(rules: Rules, room: Room): Generator<string | undefined> {
  if (room.state.measuredBytes > limits.stateBytes) {
    yield `Its state is larger than ${limits.stateBytes} bytes.`
  }
  yield brokenInvariant(rules, room)
  yield brokenView(rules, room)
  yield attempt('Its "open" or "listing" fails', () => lobbyEntryOf(rules, room))
  for (const timer of timersOf(room)) {
    if (isKnown({ rules }, timer)) continue
    yield `The timer "${timer.name}" is pending, and the machine has no such timer.`
  }
  for (const item of room.outbox.byNumber.values()) {
    if (item.to === undefined) yield brokenJob(rules, item)
  }
}

interface Reading {
  readonly address: Address
  readonly rules: Rules
  readonly restoring: Restoring
  problem?: string | undefined
}

const UNREADABLE = "It does not load"

/**
 * Tells `onRoom` why each room of these machines would fail, or with an empty list that it would
 * not. One room is in memory at a time.
 */
export const checkRooms = Effect.fnUntraced(function* (
  machines: ReadonlyMap<string, Rules>,
  snapshot: Snapshot,
  onRoom: (address: Address, problems: ReadonlyArray<string>) => void
): Effect.fn.Return<void, StartupError> {
  let reading: Reading | undefined

  const finish = ({ address, rules, restoring, problem }: Reading): void => {
    let room: Room | undefined
    problem ??= attempt(UNREADABLE, () => (room = restoring.finish().room))
    if (room?.isTombstone) return
    const problems = new Set(room === undefined ? [problem] : problemsOf(rules, room))
    onRoom(
      address,
      [...problems].filter((one) => one !== undefined)
    )
  }

  yield* snapshot.eachRecord((address, record) => {
    const rules = machines.get(address.machine)
    if (rules === undefined) return
    if (reading?.rules !== rules || reading.address.id !== address.id) {
      if (reading !== undefined) finish(reading)
      reading = { address, rules, restoring: new Restoring(rules) }
    }
    const { restoring } = reading
    reading.problem ??= attempt(UNREADABLE, () => restoring.add(record))
  })
  if (reading !== undefined) finish(reading)
})
