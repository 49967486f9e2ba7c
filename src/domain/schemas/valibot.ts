/** Describes a Valibot schema as JSON Schema, which Valibot does only with a second package. */
import type { JsonSchema } from "effect"
import { Record } from "effect"

type Node = JsonSchema.JsonSchema

/** The public fields of Valibot's schemas and actions. Each kind has a few of them. */
export interface Part {
  readonly kind: string
  readonly type: string
  readonly async?: boolean
  readonly pipe?: ReadonlyArray<Part>
  readonly requirement?: unknown
  readonly description?: string
  readonly literal?: unknown
  readonly default?: unknown
  readonly entries: Readonly<Record<string, Part>>
  readonly options: ReadonlyArray<Part>
  readonly items: ReadonlyArray<Part>
  readonly item: Part
  readonly rest?: Part
  readonly key: Part
  readonly value: Part
  readonly wrapped: Part
  readonly getter: (input: unknown) => Part
}

const BOUNDS: Readonly<Record<string, string>> = {
  min_value: "minimum",
  max_value: "maximum",
  gt_value: "exclusiveMinimum",
  lt_value: "exclusiveMaximum",
  multiple_of: "multipleOf",
  value: "const"
}

const keywordsOf = ({ type, requirement, description }: Part, node: Node): Node => {
  const unit = node["type"] === "array" ? "Items" : "Length"
  if (type === "description") return { description }
  if (type === "integer" || type === "safe_integer") return { type: "integer" }
  if (type === "non_empty") return { [`min${unit}`]: 1 }
  if (requirement instanceof RegExp) return { pattern: requirement.source }
  if (typeof requirement !== "number") return {}
  if (type === "length") return { [`min${unit}`]: requirement, [`max${unit}`]: requirement }
  if (/^m(in|ax)_length$/.test(type)) return { [type.slice(0, 3) + unit]: requirement }
  return type in BOUNDS ? { [BOUNDS[type]!]: requirement } : {}
}

const flat = (part: Part): ReadonlyArray<Part> => part.pipe?.flatMap(flat) ?? [part]

const keepsType = ({ kind, type }: Part): boolean =>
  kind !== "transformation" || /^(trim|to_(lower|upper)_case|normalize|brand|readonly)/.test(type)

const MOST_LAZY = 32

/** Says `x-kind` and `x-async` where JSON Schema has no word. */
export const describeValibot = (root: Part, side: "input" | "output"): Node => {
  const lazy = new Map<Part["getter"], string>()
  const $defs: Record<string, Node> = {}
  const isOptional = (part: Part): boolean =>
    /optional$|^nullish$/.test(part.type) && (side === "input" || part.default === undefined)

  const bare = (part: Part): Node => {
    const { type, entries, rest, items } = part
    if (/^(string|number|boolean|null)$/.test(type)) return { type }
    if (/^(nullable|nullish)$/.test(type)) return { anyOf: [of(part.wrapped), { type: "null" }] }
    if (part.wrapped !== undefined) return of(part.wrapped)
    if (entries !== undefined) {
      const required = Object.keys(entries).filter((name) => !isOptional(entries[name]!))
      const additionalProperties = rest ? of(rest) : type === "loose_object"
      return { type: "object", properties: Record.map(entries, of), required, additionalProperties }
    }
    if (items !== undefined) {
      const more = rest ? of(rest) : false
      return { type: "array", prefixItems: items.map(of), minItems: items.length, items: more }
    }
    switch (type) {
      case "literal":
        return typeof part.literal === "bigint" ? { "x-kind": "bigint" } : { const: part.literal }
      case "picklist":
      case "enum":
        return { enum: part.options }
      case "array":
        return { type, items: of(part.item) }
      case "record":
        return { type: "object", propertyNames: of(part.key), additionalProperties: of(part.value) }
      case "union":
      case "variant":
        return { anyOf: part.options.map(of) }
      case "intersect":
        return { allOf: part.options.map(of) }
      case "lazy": {
        if (!lazy.has(part.getter)) {
          // A function may make its schema anew at each level.
          if (lazy.size === MOST_LAZY) return {}
          const name = `Lazy${lazy.size}`
          lazy.set(part.getter, name)
          $defs[name] = of(part.getter(undefined))
        }
        return { $ref: `#/$defs/${lazy.get(part.getter)}` }
      }
      default:
        return { "x-kind": type }
    }
  }

  const of = (part: Part): Node => {
    if (part.async) return { "x-async": true }
    const [first, ...steps] = flat(part)
    let node = bare(first!)
    for (const step of steps) {
      if (keepsType(step) && step.kind !== "schema") node = { ...node, ...keywordsOf(step, node) }
      else if (side === "input") break
      else node = step.kind === "schema" ? bare(step) : {}
    }
    return node
  }
  return { ...of(root), $defs }
}
