/**
 * What a node's machines declare, in a form that nodes can compare. Two nodes that declare the same
 * can run each other's rooms, whatever the code of their rules.
 */
import { Predicate, Record, Result, Schema } from "effect"
import type { Rules } from "../../../domain/machine/rules.ts"
import { shapeOf } from "../../../domain/schemas/describe.ts"
import type { AnySchema } from "../../../domain/schemas/types.ts"

export interface Declared {
  /** The `version` of each machine. */
  readonly versions: Readonly<Record<string, number>>
  /** In order, one line for each thing, such as `"chess commands move"`. */
  readonly parts: ReadonlyArray<string>
}

/** These say nothing of what fits, and a default may differ from one process to the next. */
const ANNOTATIONS = new Set(["default", "description", "examples", "title"])

/** A line for each path, so that more fields or more choices only add lines. */
const linesIn = (path: string, value: unknown): Array<string> => {
  if (Array.isArray(value)) return value.flatMap((item) => linesIn(path, item))
  if (!Predicate.isObject(value)) return [value === undefined ? path : `${path} ${String(value)}`]
  const parts = Object.entries(value).filter(
    ([key]) => path.endsWith(" properties") || !ANNOTATIONS.has(key)
  )
  return [path, ...parts.flatMap(([key, part]) => linesIn(`${path} ${key}`, part))]
}

/** A schema's JSON Schema, if it has one. */
const described = (given: AnySchema | undefined): unknown => {
  const schema = given && (Schema.isSchema(given) ? given : shapeOf(given as never, "input"))
  return schema && Result.getOrUndefined(Result.try(() => Schema.toJsonSchemaDocument(schema)))
}

const partsOf = (rules: Rules): Array<string> => {
  const { name, definition } = rules
  const named = (kind: string, parts: Iterable<readonly [string, unknown]>) =>
    [...parts].flatMap(([key, part]) => linesIn(`${name} ${kind} ${key}`, part))
  const schemas = (kind: "entries" | "events" | "signals") =>
    named(kind, Object.entries(Record.map(definition[kind] ?? {}, described)))
  return [
    ...Object.keys(definition).map((part) => `${name} ${part}`),
    ...Object.keys(definition.timers ?? {}).map((timer) => `${name} timers ${timer}`),
    ...(["entries", "events", "signals"] as const).flatMap(schemas),
    ...named(
      "commands",
      Array.from(rules.commands, ([key, { input }]) => [key, { input: described(input?.schema) }])
    ),
    ...named(
      "jobs",
      Array.from(rules.jobs, ([key, { input, output }]) => [
        key,
        { input: described(input.schema), output: described(output?.schema) }
      ])
    ),
    ...linesIn(name, {
      version: rules.version,
      state: described(definition.state),
      options: described(definition.options),
      player: described(definition.player),
      retain: { finished: rules.retainFinishedMs, unfinished: rules.retainUnfinishedMs }
    })
  ]
}

export const declaredBy = (machines: Iterable<Rules>): Declared => {
  const all = [...machines].sort((a, b) => (a.name < b.name ? -1 : 1))
  return {
    versions: Object.fromEntries(all.map(({ name, version }) => [name, version])),
    parts: [...new Set(all.flatMap(partsOf))].sort()
  }
}

/** Whether it has the machine or, if one is named, that machine's command. */
export const declares = ({ parts }: Declared, machine: string, command?: string): boolean =>
  parts.includes(command === undefined ? machine : `${machine} commands ${command}`)

/** Whether the `earlier` keeps the rooms: it has a higher version, or all that the `later` has. */
export const outranks = (earlier: Declared, later: Declared): boolean => {
  const known = new Set(earlier.parts)
  return (
    Object.entries(later.versions).some(([name, version]) => earlier.versions[name]! > version) ||
    later.parts.every((part) => known.has(part))
  )
}
