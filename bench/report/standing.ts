/**
 * Reads the rows of the comparison table back as numbers. The page is the only record of a run, so
 * after a partial one, the chart must come from the page.
 */
import type { Row } from "./markdown.ts"

/** In each ratio here, above 1 means that Roomkeeper is ahead. */
export interface Standing {
  readonly work: string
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
  // Only a rate has a slash in its unit.
  const isCost = !row["Roomkeeper"]?.includes("/")
  const leads = (heading: string) =>
    numbersIn(row[heading]).map((ratio) => (isCost ? 1 / ratio : ratio))
  const [lead = NaN, ...spread] = leads("Ratio (spread)")
  return {
    work: row["Work"] ?? "",
    peer: row["Against"]?.split(":")[0] ?? "",
    lead,
    spread,
    must: leads("Bar")[0],
    isCost
  }
}
