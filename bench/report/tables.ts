/** Turns what the scenarios found into the tables of the report. */
import { cpuEach, perSecond } from "../harness/rounds.ts"
import type { Comparison, Detail, Finding, Goal, Sample } from "../harness/scenario.ts"
import { mean, median } from "../harness/statistics.ts"
import { type Row, tidy, writeTable } from "./markdown.ts"
import { formatNumber, withUnit } from "./numbers.ts"

export type Findings = Record<"peers" | "growth", Array<Finding>>

/** By the name of their region in docs/performance.md. */
export type Tables = Record<`${keyof Findings}${"" | "-detail"}`, ReadonlyArray<Row>>

const verdict = (ratio: number, better: Goal["better"], bound: number | undefined): string => {
  if (bound === undefined) return "–"
  const isMet = better === "higher" ? ratio >= bound : ratio <= bound
  return `${better === "higher" ? "≥" : "≤"} ${bound}× ${isMet ? "met" : "**missed**"}`
}

const comparisonRow = (comparison: Comparison): Row => {
  const { work, engine, against, unit, ours, theirs, goal, byMean } = comparison
  const ratios = ours.map((value, round) => value / theirs[round]!)
  const middle = byMean ? mean : median
  const ratio = byMean ? mean(ours) / mean(theirs) : median(ratios)
  return {
    Work: work,
    Engine: engine,
    Roomkeeper: withUnit(middle(ours), unit),
    Against: `${against}: ${withUnit(middle(theirs), unit)}`,
    Ratio: withUnit(ratio, "×"),
    Spread: [Math.min(...ratios), Math.max(...ratios)].map(formatNumber).join(" to "),
    "Must reach": verdict(ratio, goal.better, goal.must),
    Aim: verdict(ratio, goal.better, goal.aim)
  }
}

const detailRow = ({ work, side, samples }: Detail): Row => {
  const middle = (of: (sample: Sample) => number, unit: string) =>
    withUnit(median(samples.map(of)), unit)
  return {
    Work: work,
    Side: side,
    "Per second": middle(perSecond.of, ""),
    "CPU each": middle(cpuEach.of, cpuEach.unit),
    "In main thread": middle((s) => Math.round((100 * s.mainThreadSeconds) / s.cpuSeconds), "%"),
    "Core busy": middle((s) => Math.round((100 * s.cpuSeconds) / s.seconds), "%"),
    p50: middle((s) => s.p50Ms, " ms"),
    p99: middle((s) => s.p99Ms, " ms"),
    Rounds: `${samples.length} × ${middle((s) => Math.round(10 * s.seconds) / 10, " s")}`
  }
}

const comparisons = (found: ReadonlyArray<Finding>) =>
  found.filter((finding) => finding.kind === "comparison").map(comparisonRow)

const details = (found: ReadonlyArray<Finding>) =>
  found.filter((finding) => finding.kind === "detail").map(detailRow)

export const tablesOf = ({ peers, growth }: Findings): Tables => ({
  "peers-detail": details(peers),
  "growth-detail": details(growth),
  growth: comparisons(growth),
  peers: comparisons(peers)
})

export const printTables = async (machine: string, tables: Tables): Promise<void> => {
  const sections = Object.entries({
    "Against the peers": tables.peers,
    "Against the peers, in detail": tables["peers-detail"],
    Growth: tables.growth,
    "Growth, in detail": tables["growth-detail"]
  }).flatMap(([title, rows]) => (rows.length === 0 ? [] : [`## ${title}`, writeTable(rows)]))
  if (sections.length > 0) console.log(`\n${await tidy([machine, ...sections].join("\n\n"))}`)
}
