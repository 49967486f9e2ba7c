/** A room's state, with what it takes to check and measure only what a rule changes of it. */
import { limits } from "./limits.ts"
import { freeze, type OpenList, stillOpen } from "./values/freeze.ts"
import { bytesOf, type Json } from "./values/json.ts"
import type { Checked } from "./values/round-trip.ts"
import type { Stored } from "./values/stored.ts"

export interface State extends Checked {
  /** The size of `json` when it was last measured. */
  readonly measuredBytes: number
  /** It has grown by at most this much since. */
  readonly addedBytes: number
  readonly openLists: ReadonlyArray<OpenList>
}

/** What a room has before its `init` has run. */
export const NO_STATE: State = {
  value: undefined,
  json: null,
  measuredBytes: 0,
  addedBytes: 0,
  openLists: []
}

/** The state for a machine's code, which cannot change the room through it. */
export const stateFor = (schema: Stored, state: State): unknown =>
  state === NO_STATE || schema.copy === undefined ? state.value : schema.copy(state)

const MEASURE_AFTER_BYTES = 16 * 1024

/** Throws a `Misfit`. The state is too large if its `measuredBytes` are. */
export const nextState = (schema: Stored, before: State, given: unknown): State => {
  const checked = schema.check(given, before === NO_STATE ? undefined : before)
  const { value, json } = checked
  const openLists = stillOpen(before.openLists, checked.changedLists)
  const { measuredBytes } = before
  const addedBytes = before.addedBytes + checked.addedBytes
  // So much was checked since the last measuring that one more adds little to each change.
  const isDue = before === NO_STATE || addedBytes > measuredBytes + MEASURE_AFTER_BYTES
  return isDue || measuredBytes + addedBytes > limits.stateBytes
    ? { value, json, measuredBytes: bytesOf(json), addedBytes: 0, openLists }
    : { value, json, measuredBytes, addedBytes, openLists }
}

/** Throws a `Misfit`. */
export const loadState = (schema: Stored, saved: Json): State => {
  const value = freeze(schema.decode(saved))
  // A schema may fill in defaults, which are then saved with the room's next change.
  const json = value === saved ? saved : schema.encode(value)
  return { value, json, measuredBytes: bytesOf(json), addedBytes: 0, openLists: [] }
}
