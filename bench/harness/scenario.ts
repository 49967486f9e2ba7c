/** What a scenario is given, and what it reports. */

export type Engine = "actor" | "cas"

export interface Plan {
  readonly rounds: number
  /** The length of one turn. */
  readonly seconds: number
  /** `undefined` leaves the choice to the server. */
  readonly engine: Engine | undefined
  /** The one size to run, in place of a scenario's own. */
  readonly size: number | undefined
  /** Whether to leave the peers out. */
  readonly alone: boolean
  readonly profile: boolean
}

/** One turn, as the load saw it. */
export interface Turn {
  readonly operations: number
  readonly seconds: number
  readonly p50Ms: number
  readonly p99Ms: number
}

/** A turn, with what it cost the server. */
export interface Sample extends Turn {
  readonly cpuSeconds: number
  readonly mainThreadSeconds: number
  /** The share of the time in which the load's core was at work. Near 1, the load set the rate. */
  readonly loadBusy: number
  readonly diskBytes?: number
}

/** Bounds on a ratio. */
export interface Goal {
  readonly better: "higher" | "lower"
  readonly must?: number | undefined
  readonly aim?: number | undefined
}

/** One figure of Roomkeeper's against another, with a value from each round on both sides. */
export interface Comparison {
  readonly kind: "comparison"
  readonly table: "peers" | "growth"
  readonly work: string
  readonly against: string
  readonly unit: string
  readonly ours: ReadonlyArray<number>
  readonly theirs: ReadonlyArray<number>
  readonly goal: Goal
  /** Set where a median would hide work that falls in only one round. */
  readonly byMean?: boolean
}

/** All that was measured of one side. */
export interface Detail {
  readonly kind: "detail"
  readonly work: string
  readonly side: string
  readonly samples: ReadonlyArray<Sample>
}

export type Finding = Comparison | Detail

/** It throws if the work gave a wrong result. What it yielded before that still counts. */
export type Scenario = (plan: Plan) => AsyncGenerator<Finding>
