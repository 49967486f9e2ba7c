/**
 * Reads the rows of the comparison table back as numbers. The page is the only record of a run, so
 * after a partial one, the chart and the list of losses must come from the page.
 */
import type { Row } from "./markdown.ts"

/** In each ratio here, above 1 means that Roomkeeper is ahead. */
export interface Standing {
  readonly work: string
  readonly engine: string
  readonly peer: string
  readonly lead: number
  readonly spread: ReadonlyArray<number>
  readonly must: number | undefined
  /** Whether the table's ratio is a cost, and so was turned over. */
  readonly isCost: boolean
}

const numbersIn = (cell = ""): ReadonlyArray<number> =>
  (cell.replaceAll(",", "").match(/[\d.]+/g) ?? []).map(Number)

export const standingOf = (row: Row): Standing => {
  const isCost = row["Must reach"]?.startsWith("≤") === true
  const leads = (heading: string) =>
    numbersIn(row[heading]).map((ratio) => (isCost ? 1 / ratio : ratio))
  return {
    work: row["Work"] ?? "",
    engine: row["Engine"] ?? "",
    peer: row["Against"]?.split(":")[0] ?? "",
    lead: leads("Ratio")[0] ?? NaN,
    spread: leads("Spread"),
    must: leads("Must reach")[0],
    isCost
  }
}
