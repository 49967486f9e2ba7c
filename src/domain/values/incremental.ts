/**
 * Checks, freezes and encodes only what is new in a value, guided by its schema. What a rule did not
 * touch has kept its identity, and with it its place in the saved form. A check on a parent still runs.
 */
import { Predicate, Schema, SchemaAST, SchemaParser } from "effect"
import { SchemaJITCompiler } from "effect/schema"
import { limits } from "../limits.ts"
import { align, type List, readable } from "./align.ts"
import {
  type Fields,
  holds,
  isPlainObject,
  type Json,
  LARGE_NODE,
  noteKeys,
  notePlain,
  own
} from "./json.ts"
import { type Checked, roundTrip } from "./round-trip.ts"
import {
  isAnyJson,
  isContainer,
  isPrimitive,
  isWrapper,
  leadingPrimitive,
  soleMember,
  standIns
} from "./shapes.ts"
import { contentsOf, refilled, sealed } from "./wrappers.ts"

type AST = SchemaAST.AST

/** What one check finds besides the value. */
export interface Tally {
  /** At most so many bytes of JSON are new. */
  addedBytes: number
  /** Long lists that replace another. They are not frozen yet. */
  readonly changedLists: Array<Array<unknown>>
}

/** Throws on anything that is not plainly right. The check of the whole value then has the last word. */
export type Check = (
  value: unknown,
  before: Checked | undefined,
  tally: Tally,
  depth: number
) => Checked

const giveUp = (): never => {
  throw new Error("The value needs a check as a whole")
}

const NUMBER_BYTES = 25

const bytesAtMost = (json: unknown): number =>
  typeof json === "string"
    ? 6 * json.length + 3
    : typeof json === "object" && json !== null
      ? 3 * JSON.stringify(json).length + 1
      : NUMBER_BYTES

const compiledIs = (ast: AST): ((value: unknown) => boolean) => {
  SchemaJITCompiler.enable(ast)
  return SchemaParser.is(Schema.make<Schema.Codec<unknown>>(ast))
}

const isJsonPrimitive = (value: unknown): value is string | boolean | number | null =>
  typeof value === "string" ||
  typeof value === "boolean" ||
  value === null ||
  (Number.isFinite(value) && !Object.is(value, -0))

const whole = (ast: AST): Check => {
  const { check } = roundTrip("", ast)
  const plain = leadingPrimitive(ast)
  const reserved = plain && standIns(plain)
  const fits = reserved && compiledIs(plain!)
  return (value, _before, tally, depth) => {
    const checked =
      fits !== undefined && isJsonPrimitive(value) && !reserved!.includes(value) && fits(value)
        ? { value, json: value }
        : check(value, depth)
    tally.addedBytes += bytesAtMost(checked.json)
    return checked
  }
}

const passes = (
  checks: ReadonlyArray<SchemaAST.Check<unknown>>,
  ast: AST,
  value: unknown
): boolean =>
  checks.every((check) =>
    check._tag === "FilterGroup" ? passes(check.checks, ast, value) : !check.run(value, ast, {})
  )

const withChecks = (ast: AST, inner: Check): Check => {
  const { checks } = ast
  if (checks === undefined) return inner
  return (value, before, tally, depth) => {
    const checked = inner(value, before, tally, depth)
    return passes(checks, ast, checked.value) ? checked : giveUp()
  }
}

const NO_ITEMS: ReadonlyArray<never> = []
const NO_LIST: Checked = { value: NO_ITEMS, json: NO_ITEMS }

/** The first items have the checks of `head`, and all others that of `rest`. */
const list =
  (head: ReadonlyArray<Check>, fewest: number, rest: Check | undefined): Check =>
  (value, previous, tally, depth) => {
    const isList = Array.isArray(value) && Object.getPrototypeOf(value) === Array.prototype
    if (!isList || value.length < fewest || depth > limits.valueDepth) return giveUp()
    const before =
      Array.isArray(previous?.value) && Array.isArray(previous.json) ? previous : NO_LIST
    const items = readable(value)
    const oldItems = readable(before.value as List)
    const oldJson = before.json === before.value ? oldItems : readable(before.json as List)
    let hunks = align(oldItems, items)
    // An item that has moved may have come under another check.
    if (hunks.some(({ to, removed, added }) => to < head.length && removed !== added)) {
      hunks = [{ from: 0, removed: oldItems.length, to: 0, added: items.length }]
    }

    const changed: Array<Checked> = []
    let isPlain = oldJson === oldItems
    let kept = value as Array<unknown>
    for (const { from, removed, to, added } of hunks) {
      for (let at = 0; at < added; at++) {
        const old =
          at < removed && (from === to || to >= head.length)
            ? { value: oldItems[from + at], json: oldJson[from + at] as Json }
            : undefined
        const item = items[to + at]
        const check = head[to + at] ?? rest ?? giveUp()
        const isSame = old !== undefined && Object.is(old.value, item)
        const child = isSame ? old : check(item, old, tally, depth + 1)
        if (!Object.is(child.value, item) || item === undefined) {
          if (kept === value) kept = [...items]
          kept[to + at] = child.value
        }
        isPlain &&= child.value === child.json
        changed.push(child)
      }
    }
    tally.addedBytes += 3
    if (kept.length >= LARGE_NODE && before !== NO_LIST) tally.changedLists.push(kept)
    else Object.freeze(kept)
    if (before.value !== value) Object.freeze(before.value)
    if (isPlain) {
      if (kept.length >= LARGE_NODE) notePlain(kept as Array<Json>)
      return { value: kept, json: kept as Json }
    }

    const json: Array<unknown> = []
    let [next, taken] = [0, 0]
    for (const { from, removed, added } of hunks) {
      while (next < from) json.push(oldJson[next++])
      for (let at = 0; at < added; at++) json.push(changed[taken++]!.json)
      next += removed
    }
    while (next < oldJson.length) json.push(oldJson[next++])
    return { value: kept, json: json as Json }
  }

const NO_FIELDS: Checked = { value: {}, json: {} }

/** `checkOf` is asked only for the keys whose values are new. */
const fields =
  (checkOf: (key: string) => Check | undefined, required: ReadonlyArray<string>): Check =>
  (value, previous, tally, depth) => {
    if (!isPlainObject(value) || depth > limits.valueDepth) return giveUp()
    const before =
      isPlainObject(previous?.value) && isPlainObject(previous.json) ? previous : NO_FIELDS
    const [oldFields, oldJson] = [before.value as Fields, before.json as Fields]
    const wasPlain = oldJson === oldFields || before === NO_FIELDS
    const keys = Object.keys(value)
    if (keys.length < LARGE_NODE && Object.getOwnPropertySymbols(value).length > 0) return giveUp()
    for (const key of required) if (!Object.hasOwn(value, key)) return giveUp()

    // A spread defines every key as its own, so that "__proto__" can then be assigned like any other.
    let kept: Record<string, unknown> = Object.getPrototypeOf(value) ? value : { ...value }
    let json: Record<string, unknown> | undefined = wasPlain ? undefined : { ...value }
    for (const key of keys) {
      const field = value[key]
      if (holds(oldFields, key, field) && (wasPlain || Object.hasOwn(oldJson, key))) {
        if (json !== undefined) json[key] = oldJson[key]
        continue
      }
      const saved = own(oldJson, key) as Json | undefined
      const old = saved === undefined ? undefined : { value: oldFields[key], json: saved }
      const child = (checkOf(key) ?? giveUp())(field, old, tally, depth + 1)
      tally.addedBytes += bytesAtMost(key)
      if (!Object.is(child.value, field)) {
        if (kept === value) kept = { ...value }
        kept[key] = child.value
      }
      if (json !== undefined || child.json !== child.value) (json ??= { ...kept })[key] = child.json
    }
    tally.addedBytes += 3
    if (keys.length >= LARGE_NODE) {
      noteKeys(json ?? kept, keys)
      if (json === undefined) notePlain(kept as Json & object)
    }
    return { value: Object.freeze(kept), json: (json ?? kept) as Json }
  }

const anyJson: Check = (value, before, tally, depth) => {
  if (typeof value === "object" && value !== null) {
    return (Array.isArray(value) ? anyList : anyFields)(value, before, tally, depth)
  }
  const json = value === 0 ? 0 : isJsonPrimitive(value) ? value : giveUp()
  tally.addedBytes += bytesAtMost(json)
  return { value: json, json }
}
const anyList = list([], 0, anyJson)
const anyFields = fields(() => anyJson, [])

const union = (ast: SchemaAST.Union): Check => {
  const memberOf = soleMember(ast)
  const otherwise = whole(ast)
  const checked = withChecks(ast, (value, before, tally, depth) => {
    const member = memberOf(value)!
    const isSameMember = before !== undefined && memberOf(before.value) === member
    return checkFor(member)(value, isSameMember ? before : undefined, tally, depth)
  })
  return (value, before, tally, depth) =>
    (typeof value === "object" && memberOf(value) ? checked : otherwise)(
      value,
      before,
      tally,
      depth
    )
}

/** Its first version is checked whole, which also settles that it is of the right class. */
const wrapper = (ast: AST, saved: AST): Check => {
  const otherwise = whole(ast)
  const checked = withChecks(ast, (value, before, tally, depth) => {
    const old = contentsOf(before!.value as object)
    const contents = contentsOf(value as object, old)
    const inner = checkFor(saved)(contents, { value: old, json: before!.json }, tally, depth)
    const kept = inner.value as List | Fields
    const filled = kept === contents ? (value as object) : refilled(value as object, kept)
    return { value: sealed(filled, kept), json: inner.json }
  })
  return (value, before, tally, depth) => {
    const isAlike =
      isWrapper(ast) &&
      Predicate.isObjectKeyword(value) &&
      Predicate.isObjectKeyword(before?.value) &&
      Object.getPrototypeOf(value) === Object.getPrototypeOf(before.value)
    return (isAlike ? checked : otherwise)(value, before, tally, depth)
  }
}

const container = (ast: SchemaAST.Objects | SchemaAST.Arrays): Check => {
  const isRequired = (type: AST) => !SchemaAST.isOptional(type)
  if (ast._tag === "Arrays") {
    const [rest] = ast.rest.map(checkFor)
    return list(ast.elements.map(checkFor), ast.elements.filter(isRequired).length, rest)
  }
  const [record] = ast.indexSignatures
  if (record !== undefined) {
    const [isKey, check] = [compiledIs(record.parameter), checkFor(record.type)]
    const isNumeric = (key: string) => String(Number(key)) === key && isKey(Number(key))
    return fields((key) => (isKey(key) || isNumeric(key) ? check : undefined), [])
  }
  const named = ast.propertySignatures.map(({ name, type }) => [name as string, type] as const)
  const checks = new Map(named.map(([name, type]) => [name, checkFor(type)]))
  const required = named.flatMap(([name, type]) => (isRequired(type) ? name : []))
  return fields((key) => checks.get(key), required)
}

const compile = (ast: AST): Check => {
  if (isAnyJson(ast)) return withChecks(ast, anyJson)
  if (isContainer(ast)) return withChecks(ast, container(ast))
  if (ast._tag === "Declaration" && ast.encoding?.length === 1)
    return wrapper(ast, ast.encoding[0].to)
  if (ast.encoding !== undefined) return whole(ast)
  if (ast._tag === "Union" && !ast.encodingChecks && !isPrimitive(ast)) return union(ast)
  if (ast._tag !== "Suspend") return whole(ast)
  let inner: Check | undefined
  return withChecks(ast, (...all) => (inner ??= checkFor(ast.thunk()))(...all))
}

const compiled = new WeakMap<AST, Check>()

/** `ast` is that of a schema's JSON codec. */
export const checkFor = (ast: AST): Check => {
  let check = compiled.get(ast)
  if (check === undefined) compiled.set(ast, (check = compile(ast)))
  return check
}
