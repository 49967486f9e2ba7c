/**
 * What can be told of a Standard Schema without running it. That serves the API's document, the
 * simulator and early errors. Whether a value fits is for the schema alone to say.
 */
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec"
import { type JsonSchema, Predicate, Record, Result, Schema, SchemaRepresentation } from "effect"
import type { PureSchema } from "../values/codec.ts"
import { describeValibot, type Part } from "./valibot.ts"

type Node = JsonSchema.JsonSchema

export type Side = "input" | "output"

interface ZodDefinition {
  readonly type: string
  readonly coerce?: boolean
  readonly checks?: ReadonlyArray<ZodPart>
  readonly out?: ZodPart
}
interface ZodPart {
  readonly _zod: { readonly def: ZodDefinition }
}

const isAsync = (part: ZodPart | undefined): boolean =>
  Object.values(Object.getOwnPropertyDescriptors(part?._zod.def ?? {})).some(
    ({ value }) => Predicate.isFunction(value) && value.constructor.name === "AsyncFunction"
  )

/** Without these, Zod refuses to describe a whole schema over one part that is no JSON. */
const zodOptions = (side: Side) => ({
  unrepresentable: "any",
  override: ({ zodSchema, jsonSchema }: { zodSchema: ZodPart; jsonSchema: Node }) => {
    const { type, coerce, checks = [], out } = zodSchema._zod.def
    if ([zodSchema, out, ...checks].some(isAsync)) jsonSchema["x-async"] = true
    if (!NO_JSON.test(type) && !NOTHING.test(type)) return
    if (!coerce || side === "output") jsonSchema["x-kind"] = type
    else Object.assign(jsonSchema, type === "date" ? DATE_TEXT : { type: "integer" })
  }
})

const NO_JSON = /^(date|bigint|map|set|symbol|nan|file|blob|function|promise|instance)$/
const NOTHING = /^(undefined|void)$/
const DATE_TEXT = {
  type: "string",
  format: "date-time",
  pattern: "^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d(\\.\\d+)?Z$"
}

const jsonSchemaOf = (schema: StandardSchemaV1, side: Side): Node | undefined => {
  const { vendor, jsonSchema }: Partial<StandardJSONSchemaV1.Props> = schema["~standard"]
  const libraryOptions =
    vendor === "zod" ? zodOptions(side) : vendor === "valibot" ? { errorMode: "ignore" } : {}
  return Result.getOrUndefined(
    Result.try(() =>
      jsonSchema === undefined && vendor === "valibot"
        ? describeValibot(schema as unknown as Part, side)
        : jsonSchema?.[side]({ target: "draft-2020-12", libraryOptions })
    )
  )
}

export interface Obstacle {
  /** The dotted path, with `*` for any item. */
  readonly field: string
  /** `"async"`, or a kind of value that JSON lacks, such as `"date"`. */
  readonly kind: string
}

const nodesIn = (value: unknown): ReadonlyArray<Node> => [value].flat().filter(Predicate.isObject)

/** The parts of a schema that are async or no JSON, as far as its library tells. */
export const obstaclesIn = (schema: StandardSchemaV1, side: Side): ReadonlyArray<Obstacle> => {
  const root = jsonSchemaOf(schema, side)
  const reached = new Map<Node, ReadonlyArray<string>>(root && [[root, []]])
  const found: Array<Obstacle> = []
  for (const [node, path] of reached) {
    const kind = node["x-async"] ? "async" : String(node["x-kind"])
    if (kind === "async" || NO_JSON.test(kind)) found.push({ field: path.join("."), kind })
    const reach = (children: unknown, ...step: Array<string>) => {
      for (const child of nodesIn(children)) {
        if (!reached.has(child)) reached.set(child, [...path, ...step])
      }
    }
    for (const [name, child] of Object.entries(Object(node["properties"]))) reach(child, name)
    for (const key of ["items", "prefixItems", "additionalProperties"]) reach(node[key], "*")
    for (const key of ["anyOf", "oneOf", "allOf"]) reach(node[key])
    reach(Object(root!["$defs"])[String(node["$ref"]).replace("#/$defs/", "")])
  }
  return found
}

const ROOT = "Root"

/** Puts a node in the terms that Effect imports, and that values can be drawn from. */
const importable = ({ oneOf, ...node }: Node): Node => {
  if (node["x-kind"] === "date") return DATE_TEXT
  if (NOTHING.test(String(node["x-kind"] ?? ""))) return { type: "null" }
  if (node["$ref"] === "#") node["$ref"] = `#/$defs/${ROOT}`
  if (oneOf !== undefined) node["anyOf"] = oneOf
  // Zod states these bounds for every integer, and draws between them would nearly all be huge.
  if (node["minimum"] === Number.MIN_SAFE_INTEGER) delete node["minimum"]
  if (node["maximum"] === Number.MAX_SAFE_INTEGER) delete node["maximum"]
  const { allOf, ...own } = node
  const parts = nodesIn(allOf)
  if (parts.length > 0 && parts.every((part) => "properties" in part)) {
    const properties = Object.assign({}, ...parts.map((part) => part["properties"]))
    const required = [...new Set(parts.flatMap((part) => part["required"] ?? []))]
    return { ...own, type: "object", properties, required, additionalProperties: false }
  }
  const { propertyNames, additionalProperties, ...rest } = node
  const keys: unknown = Object(propertyNames).enum
  if (Array.isArray(keys)) {
    const properties = Record.fromEntries(keys.map((key) => [key, additionalProperties ?? {}]))
    return { ...rest, properties, additionalProperties: false }
  }
  // Fields that a schema does not name are stripped, so there is no point in sending any.
  return "properties" in node ? { additionalProperties: false, ...node } : node
}

/** An Effect schema of the JSON on one side of a schema, unless its library does not tell. */
export const shapeOf = (schema: StandardSchemaV1, side: Side): PureSchema | undefined => {
  const described = jsonSchemaOf(schema, side)
  if (described === undefined) return undefined
  const { $defs, $schema: _, ...root } = described
  const definitions = { [ROOT]: root, ...Object($defs) }
  const imported = (patterns: "apply" | "ignore") =>
    Result.try(() =>
      SchemaRepresentation.fromJsonSchemaDocument(
        { dialect: "draft-2020-12", schema: root, definitions },
        { patterns, onEnter: importable }
      )
    )
  const shape = Result.getOrUndefined(Result.orElse(imported("apply"), () => imported("ignore")))
  return shape && Schema.make<Schema.Codec<unknown>>(shape.ast)
}
