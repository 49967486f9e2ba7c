/** Puts a run's rows into the marked regions of docs/performance.md, and redraws its chart. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { projectRoot } from "../harness/paths.ts"
import { drawChart } from "./chart.ts"
import { mergeRows, readTable, tidy, writeTable } from "./markdown.ts"
import { standingOf } from "./standing.ts"
import type { Tables } from "./tables.ts"

const PAGE = join(projectRoot, "docs/performance.md")
const CHART = "images/performance.svg"

const splitAt = (page: string, region: string) => {
  const [open, close] = [`<!-- bench:${region} -->`, `<!-- /bench:${region} -->`]
  const [start, end] = [page.indexOf(open), page.indexOf(close)]
  if (start < 0 || end < start) throw new Error(`${PAGE} needs the lines ${open} and ${close}.`)
  const from = start + open.length
  return { before: page.slice(0, from), inside: page.slice(from, end), after: page.slice(end) }
}

export const writePage = async (machine: string, tables: Tables): Promise<void> => {
  let page = readFileSync(PAGE, "utf8")
  const rowsIn = (region: string) => readTable(splitAt(page, region).inside)
  const replace = (region: string, markdown: string) => {
    const { before, after } = splitAt(page, region)
    page = [before, markdown, after].join("\n\n")
  }

  replace("machine", machine)
  for (const region of ["peers", "growth"] as const) {
    const rows = tables[region].map(({ Aim: _aim, ...row }) => row)
    if (rows.length > 0) replace(region, writeTable(mergeRows(rowsIn(region), rows)))
  }
  if (tables.peers.length > 0) {
    const standings = rowsIn("peers").map(standingOf)
    const chart = join(dirname(PAGE), CHART)
    mkdirSync(dirname(chart), { recursive: true })
    writeFileSync(chart, drawChart(standings))
    replace("chart", `![The ratios below, as bars](${CHART})`)
  }
  writeFileSync(PAGE, await tidy(page))
  console.error("Wrote docs/performance.md.")
}
