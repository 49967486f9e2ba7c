/** Shows JSON values, and suggests one for a JSON Schema. */
import { element } from "../dom.ts"

const LINE_WIDTH = 40
/** A state may take a mebibyte, which is more than a page can colour once a second. */
const MOST_COLOURED = 50_000

/** As many items on each line as fit, so that a deck or a board does not push the rest away. */
const filled = (items: ReadonlyArray<string>, width: number): Array<string> => {
  const lines: Array<string> = []
  for (const item of items) {
    const fits = lines.length > 0 && lines.at(-1)!.length + item.length + 2 <= width
    lines.push(fits ? `${lines.pop()}, ${item}` : item)
  }
  return lines
}

/** Indented JSON, in which a small object or array stays on one line. */
export const format = (value: unknown, indent = ""): string => {
  if (typeof value !== "object" || value === null) return JSON.stringify(value ?? null)
  const isArray = Array.isArray(value)
  const items = Object.entries(value).map(
    ([key, item]) => (isArray ? "" : `${JSON.stringify(key)}: `) + format(item, `${indent}  `)
  )
  const [open, close] = isArray ? "[]" : "{}"
  const line = items.join(", ")
  if (line.length + indent.length <= LINE_WIDTH && !line.includes("\n"))
    return `${open}${line}${close}`
  const isFlat = isArray && value.every((item) => typeof item !== "object" || item === null)
  const lines = isFlat ? filled(items, LINE_WIDTH - indent.length - 2) : items
  return `${open}\n${lines.map((item) => `${indent}  ${item}`).join(",\n")}\n${indent}${close}`
}

const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null && !Array.isArray(value)

/** Moves the fields in which the objects differ to the top, where a seat's hand is seen at once. */
export const differencesFirst = (values: ReadonlyArray<unknown>): ReadonlyArray<unknown> => {
  const records = values.filter(isRecord)
  const differs = ([key]: [string, unknown]) =>
    new Set(records.map((record) => JSON.stringify(record[key]))).size > 1
  return values.map((value) =>
    isRecord(value)
      ? { ...Object.fromEntries(Object.entries(value).filter(differs)), ...value }
      : value
  )
}

const coloured = (text: string): Array<Node | string> =>
  text.split(/("(?:[^"\\]|\\.)*":?|[\w.+-]+)/).map((token, at) => {
    if (at % 2 === 0 || token.endsWith(":")) return token
    return element("span", { class: token.startsWith('"') ? "string" : "literal" }, token)
  })

/** Puts the value in `holder`, and keeps the reader's scroll position and focus there. */
export const showJson = (holder: Element, value: unknown): void => {
  const block = holder.querySelector("pre") ?? holder.appendChild(element("pre", { tabindex: "0" }))
  const text = format(value)
  if (block.textContent === text) return
  const content = document.createDocumentFragment()
  for (const token of text.length > MOST_COLOURED ? [text] : coloured(text)) content.append(token)
  block.replaceChildren(content)
}

interface JsonSchema {
  readonly type?: string
  readonly const?: unknown
  readonly enum?: ReadonlyArray<unknown>
  readonly anyOf?: ReadonlyArray<unknown>
  readonly oneOf?: ReadonlyArray<unknown>
  readonly minimum?: number
  readonly properties?: Readonly<Record<string, unknown>>
  readonly required?: ReadonlyArray<string>
  readonly $ref?: string
  readonly $defs?: Readonly<Record<string, unknown>>
}

const DEEPEST_EXAMPLE = 8

/** A value of the schema's shape, for the operator to fill in. */
export const exampleOf = (root: unknown): unknown => {
  const { $defs }: JsonSchema = Object(root)
  const example = (part: unknown, depth: number): unknown => {
    const schema: JsonSchema = Object(part)
    if (depth > DEEPEST_EXAMPLE) return null
    if (schema.enum || "const" in schema) return schema.enum?.[0] ?? schema.const ?? null
    const inner = (schema.anyOf ?? schema.oneOf)?.[0] ?? $defs?.[schema.$ref?.split("/")[2] ?? ""]
    if (inner !== undefined) return example(inner, depth + 1)
    switch (schema.type) {
      case "object":
        return Object.fromEntries(
          (schema.required ?? []).map((key) => [key, example(schema.properties?.[key], depth + 1)])
        )
      case "integer":
      case "number":
        return Math.max(0, schema.minimum ?? 0)
      case "string":
        return ""
      case "boolean":
        return false
      case "array":
        return []
      default:
        return null
    }
  }
  return example(root, 0)
}
