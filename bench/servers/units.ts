/** What the games have in common, on Roomkeeper, on Colyseus and in the load. */

export const SEATS = 4

/** How many moves the log of `campaign` keeps. */
export const LOG_LENGTH = 50

export interface Unit {
  readonly owner: number
  readonly kind: string
  readonly x: number
  readonly y: number
  readonly hp: number
}

export interface Move {
  readonly unit: number
  readonly x: number
  readonly y: number
}

/** The units of a new room, on the server that this runs in. */
export const unitCount = (): number => Number(process.env["BENCH_UNITS"])

/** About 50 bytes of JSON. */
export const newUnit = (index: number): Unit => ({
  owner: index % SEATS,
  kind: "archer",
  x: 0,
  y: 0,
  hp: 20
})

/** A unit's key in `campaign`. It is no integer, since V8 would store those as an array. */
export const keyOf = (index: number): string => `u${index}`
