/** What can be told from a schema's syntax tree about the values that fit it. */
import { Schema, SchemaAST } from "effect"
import { isPlainObject } from "./json.ts"

type AST = SchemaAST.AST

const PRIMITIVES = new Set<AST["_tag"]>([
  "Null",
  "Undefined",
  "String",
  "Number",
  "Boolean",
  "BigInt",
  "Literal",
  "TemplateLiteral",
  "Enum"
])

/** The name of one of Effect's own declarations, such as `Date`. */
const declared = ({ annotations }: AST): string | undefined =>
  /^effect\/schema\/(.+)/.exec(Object(annotations?.["representation"]).id)?.[1]

export const isPrimitive = (ast: AST): boolean =>
  ast._tag === "Union" ? ast.types.every(isPrimitive) : PRIMITIVES.has(ast._tag)

const conversionOf = ({ encoding }: AST): unknown =>
  encoding?.length === 1 ? encoding[0].transformation : undefined

const STAND_INS = new Map<unknown, ReadonlyArray<unknown>>([
  [conversionOf(Schema.toCodecJson(Schema.Number).ast), ["NaN", "Infinity", "-Infinity"]],
  [conversionOf(Schema.toCodecJson(Schema.Undefined).ast), [null]]
])

/**
 * The values that stand for others in a primitive's saved form. Any other JSON is saved as it is.
 * If the schema has conversions of its own, that cannot be told.
 */
export const standIns = (ast: AST): ReadonlyArray<unknown> | undefined => {
  if (ast.encoding !== undefined) {
    return ast.encoding[0].to.encoding ? undefined : STAND_INS.get(conversionOf(ast))
  }
  const members = ast._tag === "Union" ? ast.types.map(standIns) : []
  return members.includes(undefined) ? undefined : members.flat()
}

/** Whether any JSON fits it, and is saved as it is. */
export const isAnyJson = (ast: AST): boolean => {
  const links = ast.encoding ?? []
  if (ast._tag === "Unknown") return links.length === 1 && declared(links[0]!.to) === "Json"
  return links.length === 0 && (ast._tag === "Any" || declared(ast) === "Json")
}

/** These have no method that changes them. */
const IMMUTABLE = ["DateTimeUtc", "DateTimeZoned", "Duration", "BigDecimal"]

const FREEZABLE = new Set(["Date", "ReadonlyMap", "ReadonlySet", "Option", "Json", ...IMMUTABLE])

const childrenOf = (ast: AST): ReadonlyArray<AST> => {
  switch (ast._tag) {
    case "Objects":
      return [...ast.propertySignatures, ...ast.indexSignatures].map(({ type }) => type)
    case "Arrays":
      return [...ast.elements, ...ast.rest]
    case "Union":
      return ast.types
    case "Suspend":
      return [ast.thunk()]
    case "Declaration":
      return ast.typeParameters
    default:
      return []
  }
}

/** Every schema within one, unless a function makes its own anew at each level. */
const allWithin = (root: AST): ReadonlyArray<AST> | undefined => {
  const reached = new Set([root])
  for (const ast of reached) {
    if (reached.size > 10_000) return undefined
    for (const child of childrenOf(ast)) reached.add(child)
  }
  return [...reached]
}

class Sample extends Schema.Class<Sample>("Sample")({}) {}

const CLASS_ANNOTATIONS = Object.keys(Sample.ast.annotations ?? {})

/** Effect has no test for the tree of a `Schema.Class`, so it is compared with one. */
const isClass = ({ annotations = {} }: AST): boolean =>
  CLASS_ANNOTATIONS.every((name) => name in annotations)

/** Whether `freeze` protects every value of it. It cannot a typed array, or an unknown class. */
export const isFreezable = (root: AST): boolean =>
  allWithin(root)?.every(
    (ast) => ast._tag !== "Declaration" || isClass(ast) || FREEZABLE.has(declared(ast) ?? "")
  ) ?? false

/** By their annotations, which is all that a declaration has in common with that of its JSON codec. */
const savedAsEffectDoes = new WeakMap<object, boolean>()

/** Notes which maps, sets and classes of a user's schema have no conversion of the user's own. */
export const noteWrappers = (root: AST): void => {
  for (const ast of allWithin(root) ?? []) {
    if (ast._tag !== "Declaration" || ast.annotations === undefined) continue
    const { encoding, annotations, typeParameters } = ast
    const isOwn = isClass(ast)
      ? encoding?.length === 1 && encoding[0].to === typeParameters[0]
      : encoding === undefined && /^Readonly(Map|Set)$/.test(declared(ast) ?? "")
    savedAsEffectDoes.set(annotations, isOwn && savedAsEffectDoes.get(annotations) !== false)
  }
}

/** Whether it is a map, a set or a class that is saved as the list or the struct of what it holds. */
export const isWrapper = (ast: AST): boolean =>
  ast._tag === "Declaration" &&
  !ast.encodingChecks &&
  savedAsEffectDoes.get(ast.annotations ?? ast) === true

/** Whether a struct that lacks this field is saved and loaded without it. */
const mayBeAbsent = (field: SchemaAST.PropertySignature): boolean => {
  const struct = Schema.make<Schema.Codec<unknown>>(new SchemaAST.Objects([field], []))
  return [Schema.encodeUnknownOption(struct), Schema.decodeUnknownOption(struct)].every((parse) =>
    parse({}).pipe(
      (parsed) => parsed._tag === "Some" && Object.keys(Object(parsed.value)).length === 0
    )
  )
}

/** Whether its children are each saved at their own place, so that they can be checked one by one. */
export const isContainer = (ast: AST): ast is SchemaAST.Objects | SchemaAST.Arrays => {
  if (ast._tag !== "Objects" && ast._tag !== "Arrays") return false
  if (ast.encoding !== undefined || ast.encodingChecks !== undefined) return false
  if (ast._tag === "Arrays") return ast.rest.length <= 1
  const { propertySignatures: fields, indexSignatures: records } = ast
  if (fields.length === 0) return records.length === 1 && !records[0]!.parameter.encoding
  return (
    records.length === 0 &&
    fields.every(
      (field) =>
        typeof field.name === "string" &&
        (!SchemaAST.isOptional(field.type) || !field.type.encoding || mayBeAbsent(field))
    )
  )
}

const isBare = (ast: AST): boolean => ast.checks === undefined && ast.encoding === undefined

const membersOf = (union: SchemaAST.Union): ReadonlyArray<AST> =>
  union.types.flatMap((member) => {
    const ast = member._tag === "Suspend" && isBare(member) ? member.thunk() : member
    return ast._tag === "Union" && isBare(ast) && !ast.options ? membersOf(ast) : ast
  })

/** A primitive that decides how whatever fits it is saved: the schema, or a union's first member. */
export const leadingPrimitive = (ast: AST): AST | undefined => {
  if (isPrimitive(ast)) return ast
  const isPlainUnion = ast._tag === "Union" && isBare(ast) && !ast.options && !ast.encodingChecks
  return isPlainUnion ? leadingPrimitive(ast.types[0]!) : undefined
}

const isSavedAsPrimitive = (ast: AST): boolean =>
  (isPrimitive(ast) || declared(ast) === "Date") && isPrimitive(SchemaAST.toEncoded(ast))

/**
 * Gives a function that finds the one member of a union which a list or an object can fit, in memory
 * and as saved. Where kinds and tags do not settle that, it finds none.
 */
export const soleMember = (union: SchemaAST.Union): ((value: unknown) => AST | undefined) => {
  const members = membersOf(union).filter((ast) => !isSavedAsPrimitive(ast))
  if (!members.every(isContainer)) return () => undefined
  const tests = members.map((ast): ((value: unknown) => boolean) => {
    if (ast._tag === "Arrays") return Array.isArray
    const tags = ast.propertySignatures.flatMap(({ name, type }) => {
      const choices = type._tag === "Union" && !type.encoding ? type.types : [type]
      const isTag = choices.every((one) => one._tag === "Literal" && !one.encoding)
      const literals = choices.map((one) => (one as SchemaAST.Literal).literal as unknown)
      return isTag && !SchemaAST.isOptional(type) ? [{ name: name as string, literals }] : []
    })
    return (value) =>
      isPlainObject(value) && tags.every(({ name, literals }) => literals.includes(value[name]))
  })
  return (value) => {
    const first = tests.findIndex((fits) => fits(value))
    return first === tests.findLastIndex((fits) => fits(value)) ? members[first] : undefined
  }
}
