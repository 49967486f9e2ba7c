/** Draws the comparison table as bars that grow from "level with the peer", on a log scale. */
import { formatNumber } from "./numbers.ts"
import type { Standing } from "./standing.ts"

const WIDTH = 860
const PLOT = { left: 270, right: 730, top: 84 }
const ROW_HEIGHT = 34
const BAR_HEIGHT = 13
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10]

// The chart has its own background, so it stays legible where the page's theme is not the system's.
const STYLE = `
  svg { --paper: #ffffff; --ink: #1f2328; --faint: #59636e; --rule: #d8dee4; --bar: #0969da }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #e6edf3; --faint: #9198a1; --rule: #30363d; --bar: #4493f8 }
  }
  text { font: 13px system-ui, sans-serif; fill: var(--ink) }
  .title { font-size: 16px; font-weight: 600 }
  .small { font-size: 11px }
  .faint { fill: var(--faint) }
  .paper { fill: var(--paper) }
  .bar { fill: var(--bar) }
  .rule { stroke: var(--rule) }
  .ink { stroke: var(--ink) }
  .must { fill: var(--paper); stroke: var(--ink); stroke-width: 1.5 }
`

/** A lead beyond the scale is drawn at its end. Its label still gives the number. */
const xOf = (lead: number): number => {
  const share = (Math.log10(Math.min(10, Math.max(0.1, lead))) + 1) / 2
  return Math.round(PLOT.left + share * (PLOT.right - PLOT.left))
}

const text = (x: number, y: number, words: string, style = "", anchor = "start") => {
  const escaped = words.replaceAll("&", "&amp;").replaceAll("<", "&lt;")
  return `<text x="${x}" y="${y}" class="${style}" text-anchor="${anchor}">${escaped}</text>`
}

const line = (x1: number, y1: number, x2: number, y2: number, style: string) =>
  `<line x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}" class="${style}"/>`

const box = (x: number, y: number, width: number, height: number, style: string) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" rx="2" class="${style}"/>`

const diamond = (x: number, y: number) => `<path d="M${x} ${y - 4}l4 4-4 4-4-4z" class="must"/>`

const bar = ({ lead, spread, must, isCost }: Standing, y: number): Array<string> => {
  const [level, end, middle] = [xOf(1), xOf(lead), y + BAR_HEIGHT / 2]
  const reach = spread.map(xOf)
  const [from, to] = [Math.min(...reach), Math.max(...reach)]
  const label = isCost ? `${formatNumber(1 / lead)}× the cost` : `${formatNumber(lead)}×`
  return [
    box(Math.min(level, end), y, Math.max(2, Math.abs(end - level)), BAR_HEIGHT, "bar"),
    line(from, middle, to, middle, "ink"),
    ...(must === undefined ? [] : [diamond(xOf(must), middle)]),
    text(PLOT.right + 16, middle + 4, label, "small")
  ]
}

const row = (standing: Standing, index: number): Array<string> => {
  const top = PLOT.top + index * ROW_HEIGHT
  return [
    text(20, top + 15, standing.work),
    text(20, top + 28, `against ${standing.peer}`, "small faint"),
    ...bar(standing, top + 10)
  ]
}

const legend = (y: number): Array<string> => [
  line(20, y - 4, 42, y - 4, "ink"),
  text(48, y, "lowest to highest round"),
  diamond(226, y - 4),
  text(238, y, "must reach")
]

export const drawChart = (standings: ReadonlyArray<Standing>): string => {
  const bottom = PLOT.top + standings.length * ROW_HEIGHT
  const height = bottom + 34
  const title = "Roomkeeper against its peers"
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}</style>`,
    box(0, 0, WIDTH, height, "paper"),
    text(20, 28, title, "title"),
    ...legend(52),
    text(xOf(1) - 10, PLOT.top - 6, "← the peer is ahead", "small faint", "end"),
    text(xOf(1) + 10, PLOT.top - 6, "Roomkeeper is ahead →", "small faint"),
    ...TICKS.flatMap((tick) => [
      line(xOf(tick), PLOT.top, xOf(tick), bottom, tick === 1 ? "ink" : "rule"),
      text(xOf(tick), bottom + 18, `${tick}×`, "small faint", "middle")
    ]),
    ...standings.flatMap(row),
    "</svg>\n"
  ].join("\n")
}
