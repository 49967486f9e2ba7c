/** Turns what the scenarios found into the tables of the report. */
import { cpuEach, perSecond } from "../harness/rounds.ts"
import type { Comparison, Detail, Finding, Goal, Sample } from "../harness/scenario.ts"
import { mean, median } from "../harness/statistics.ts"
import { type Row, tidy, writeTable } from "./markdown.ts"
import { formatNumber, withUnit } from "./numbers.ts"

/** The comparisons go by the name of their region in docs/performance.md. */
export type Tables = Record<Comparison["table"] | "details", ReadonlyArray<Row>>

const verdict = (ratio: number, better: Goal["better"], bound: number | undefined): string => {
  if (bound === undefined) return "–"
  const isMet = better === "higher" ? ratio >= bound : ratio <= bound
  return `${better === "higher" ? "≥" : "≤"}${bound} ${isMet ? "met" : "**missed**"}`
}

const comparisonRow = (comparison: Comparison): Row => {
  const { work, against, unit, ours, theirs, goal, byMean } = comparison
  const ratios = ours.map((value, round) => value / theirs[round]!)
  const middle = byMean ? mean : median
  const ratio = byMean ? mean(ours) / mean(theirs) : median(ratios)
  const spread = [Math.min(...ratios), Math.max(...ratios)].map(formatNumber).join("–")
  return {
    Work: work,
    Roomkeeper: withUnit(middle(ours), unit),
    Against: `${against}: ${withUnit(middle(theirs), unit)}`,
    "Ratio (spread)": `${withUnit(ratio, "×")} (${spread})`,
    Bar: verdict(ratio, goal.better, goal.must),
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
    "Load busy": middle((s) => Math.round(100 * s.loadBusy), "%"),
    "Disk each": withUnit(mean(samples.map((s) => (s.diskBytes ?? NaN) / s.operations)), " B"),
    p50: middle((s) => s.p50Ms, " ms"),
    p99: middle((s) => s.p99Ms, " ms"),
    Rounds: `${samples.length} × ${middle((s) => Math.round(10 * s.seconds) / 10, " s")}`
  }
}

export const tablesOf = (found: ReadonlyArray<Finding>): Tables => {
  const comparisons = found.filter((finding) => finding.kind === "comparison")
  const rowsOf = (name: Comparison["table"]) =>
    comparisons.filter(({ table }) => table === name).map(comparisonRow)
  const details = found.filter((finding) => finding.kind === "detail").map(detailRow)
  return { peers: rowsOf("peers"), growth: rowsOf("growth"), details }
}

export const printTables = async (machine: string, tables: Tables): Promise<void> => {
  const sections = Object.entries({
    "Each side": tables.details,
    "Against the peers": tables.peers,
    Growth: tables.growth
  }).flatMap(([title, rows]) => (rows.length === 0 ? [] : [`## ${title}`, writeTable(rows)]))
  if (sections.length > 0) console.log(`\n${await tidy([machine, ...sections].join("\n\n"))}`)
}
