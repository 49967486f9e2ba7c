/**
 * Finds the parts of a value that a Standard Schema must parse anew. The standard says nothing of a
 * schema's parts, so this reads those of Zod and Valibot. Any other schema is parsed whole.
 */
import type { StandardSchemaV1 } from "@standard-schema/spec"
import { align, readable } from "../values/align.ts"
import { type Fields, isPlainObject, own } from "../values/json.ts"

type Standard = StandardSchemaV1

/** At most one is set, and none if the schema has a check of its own, which may look at all parts. */
interface Parts {
  readonly fields?: Readonly<Record<string, Standard>>
  readonly item?: Standard
  /** The values of a record whose keys are any text. */
  readonly value?: Standard
  /** What an object or a list must fit, where the schema also takes nothing or `null`. */
  readonly inner?: Standard
}

/** Each library's names for the schemas that are read here. */
const NAMES = {
  zod: { fields: "shape", item: "element", key: "keyType", value: "valueType", inner: "innerType" },
  valibot: { fields: "entries", item: "item", key: "key", value: "value", inner: "wrapped" }
}

const definitionOf = (schema: unknown): Fields => Object(schema)._zod?.def ?? Object(schema)

const partsOf = (schema: Standard): Parts => {
  const { vendor } = schema["~standard"]
  const definition = definitionOf(schema)
  const { type, pipe, checks } = definition
  if ((vendor !== "zod" && vendor !== "valibot") || pipe || Object(checks).length > 0) return {}
  const names = NAMES[vendor]
  const only = (part: keyof Parts): Parts => ({ [part]: definition[names[part]] })
  if (/^((strict|loose)_)?object$/.test(String(type))) return only("fields")
  if (/^(optional|nullable|nullish|default|readonly)$/.test(String(type))) return only("inner")
  if (type === "array") return only("item")
  return type === "record" && definitionOf(definition[names.key])["type"] === "string"
    ? only("value")
    : {}
}

const known = new WeakMap<Standard, Parts>()

/** Whether `fits` holds for each part that is new. `before` is known to fit the schema. */
export const newPartsFit = (
  schema: Standard,
  value: unknown,
  before: unknown,
  fits: (schema: Standard, value: unknown) => boolean
): boolean => {
  if (value === before && before !== undefined) return true
  if (typeof value !== "object" || typeof before !== "object" || !value || !before) {
    return fits(schema, value)
  }
  if (!known.has(schema)) known.set(schema, partsOf(schema))
  const parts = known.get(schema)!
  const { fields, item, inner } = parts
  if (inner) return newPartsFit(inner, value, before, fits)
  if (item && Array.isArray(value) && Array.isArray(before)) {
    const [items, old] = [readable(value), readable(before)]
    return align(old, items).every(({ from, removed, to, added }) =>
      items
        .slice(to, to + added)
        .every((each, at) =>
          newPartsFit(item, each, at < removed ? old[from + at] : undefined, fits)
        )
    )
  }
  if (!isPlainObject(value) || !isPlainObject(before)) return fits(schema, value)
  const keys = Object.keys(value)
  const fieldFits = (part: Standard, key: string) =>
    newPartsFit(part, value[key], before[key], fits)
  if (parts.value) {
    return keys.every((key) =>
      Object.hasOwn(before, key)
        ? fieldFits(parts.value!, key)
        : fits(schema, { [key]: value[key] })
    )
  }
  const hasSameFields =
    fields !== undefined &&
    keys.length === Object.keys(before).length &&
    keys.every((key) => Object.hasOwn(before, key) && own(fields, key) !== undefined)
  return hasSameFields ? keys.every((key) => fieldFits(fields[key]!, key)) : fits(schema, value)
}
