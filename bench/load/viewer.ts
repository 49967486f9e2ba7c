/** The moves that players make, and the check that a client is shown them. */
import assert from "node:assert/strict"
import { sum } from "../harness/statistics.ts"
import { LOG_LENGTH, type Move, newUnit, SEATS, type Unit } from "../servers/units.ts"

/** One client's copy of a room. */
export interface View {
  readonly unitAt: (index: number) => Unit | undefined
  /** Gold and the log are there if the view has them. */
  readonly read: () => {
    readonly unitCount: number
    readonly gold?: number
    readonly log?: ReadonlyArray<Move>
  }
  readonly onChange: (listener: () => void) => void
}

/** A prime, so that a seat's moves go through all its units, and not from neighbour to neighbour. */
const STRIDE = 37

/** A seat's moves are counted from 1, and `x` is that count, so a view tells how far it has got. */
export const moveOf = (units: number, seat: number, count: number): Move => ({
  unit: seat + SEATS * ((count * STRIDE) % (units / SEATS)),
  x: count,
  y: (7 * count + seat) % 100
})

/** The units after each seat has made so many moves. */
export const unitsAfter = (units: number, moves: ReadonlyArray<number>): ReadonlyArray<Unit> => {
  const all = Array.from({ length: units }, (_, index) => newUnit(index))
  moves.forEach((last, seat) => {
    for (let count = Math.max(1, last - units / SEATS); count <= last; count++) {
      const { unit, x, y } = moveOf(units, seat, count)
      all[unit] = { ...all[unit]!, x, y }
    }
  })
  return all
}

/** Gives the number of each seat's moves that a view has shown, and keeps it up to date. */
export const follow = (
  view: View,
  units: number,
  showsEachMove: boolean
): ReadonlyArray<number> => {
  const shown = Array.from({ length: SEATS }, () => 0)
  const has = (seat: number, count: number) =>
    view.unitAt(moveOf(units, seat, count).unit)!.x >= count
  view.onChange(() => {
    for (let seat = 0; seat < SEATS; seat++) {
      const before = shown[seat]!
      while (has(seat, shown[seat]! + 1)) shown[seat]!++
      if (showsEachMove && shown[seat]! > before + 1) {
        throw new Error(`After move ${before} of seat ${seat}, a client saw move ${shown[seat]}.`)
      }
    }
  })
  return shown
}

const FIELDS = ["owner", "kind", "x", "y", "hp"] as const

/** Throws unless the whole view is right. A spectator has no seat. */
export const checkView = (
  view: View,
  expected: ReadonlyArray<Unit>,
  moves: ReadonlyArray<number>,
  seat?: number
): void => {
  const { unitCount, gold, log } = view.read()
  assert.equal(unitCount, expected.length, `A client has ${unitCount} units.`)
  expected.forEach((right, index) => {
    const unit = view.unitAt(index)
    if (FIELDS.every((field) => unit?.[field] === right[field])) return
    const [found, wanted] = [unit, right].map((value) => JSON.stringify(value))
    throw new Error(`A client has unit ${index} as ${found}, and not ${wanted}.`)
  })
  const earned = seat === undefined ? 0 : moves[seat]
  if (gold !== undefined) assert.equal(gold, earned, `A client has ${gold} gold, not ${earned}.`)
  if (log === undefined) return
  const total = sum(moves)
  assert.equal(log.length, Math.min(LOG_LENGTH, total), `A client's log has ${log.length} moves.`)
  // The server chose the order of the seats, but each seat's entries must end with its last move.
  const left = [...moves]
  for (const entry of log.toReversed()) {
    const mover = entry.unit % SEATS
    assert.deepEqual(entry, moveOf(expected.length, mover, left[mover]!--))
  }
}
