/** Markdown tables, written and read back. No cell holds a `|`. */
import { format } from "prettier"

/** Cells by their column's heading. The first cell names the row. */
export type Row = Readonly<Record<string, string>>

const line = (cells: ReadonlyArray<string>) => `| ${cells.join(" | ")} |`

export const writeTable = (rows: ReadonlyArray<Row>): string => {
  if (rows[0] === undefined) return ""
  const headings = Object.keys(rows[0])
  const body = rows.map((row) => headings.map((heading) => row[heading] ?? ""))
  return [headings, headings.map(() => "---"), ...body].map(line).join("\n")
}

export const readTable = (text: string): ReadonlyArray<Row> => {
  const [headings = [], , ...body] = text
    .split("\n")
    .filter((line) => line.startsWith("|"))
    .map((line) =>
      line
        .split("|")
        .slice(1, -1)
        .map((cell) => cell.trim())
    )
  return body.map((cells) => Object.fromEntries(cells.map((cell, at) => [headings[at], cell])))
}

/** A fresh row takes the place of the old one of its name, or else goes last. */
export const mergeRows = (
  old: ReadonlyArray<Row>,
  fresh: ReadonlyArray<Row>
): ReadonlyArray<Row> => {
  const nameOf = (row: Row) => Object.values(row)[0]
  return [...new Map([...old, ...fresh].map((row) => [nameOf(row), row])).values()]
}

/** Lines the columns up, as the project's formatter wants them. */
export const tidy = (markdown: string): Promise<string> => format(markdown, { parser: "markdown" })
