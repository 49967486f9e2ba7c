/** What each part of a machine's definition may be, for programs that no compiler has checked. */
import { Duration, Option, Predicate, Record } from "effect"
import { limits } from "../limits.ts"
import type { Jobs } from "../outbox/types.ts"
import { isSchema } from "../schemas/compile.ts"
import type { AnySchema } from "../schemas/types.ts"
import type { EntrySchemas } from "./context-types.ts"
import type { Access, Commands, Definition } from "./definition.ts"

export type Untyped = Definition<
  string,
  unknown,
  unknown,
  AnySchema,
  EntrySchemas,
  string,
  Commands,
  unknown,
  Access,
  number,
  AnySchema,
  EntrySchemas,
  EntrySchemas,
  unknown,
  Jobs
>

/** A mistake in a machine's definition. */
class DefinitionError extends Error {
  override readonly name = "DefinitionError"
}

export const mistakeIn =
  (name: unknown) =>
  (problem: string): Error =>
    new DefinitionError(
      `${Predicate.isString(name) ? `Machine "${name}"` : "A machine"}: ${problem}.`
    )

type Check = readonly [expected: string, holds: (value: unknown) => boolean]

const isRecordOf = (holds: (value: unknown) => boolean) => (value: unknown) =>
  Predicate.isObject(value) && !isSchema(value) && Object.values(value).every(holds)

export const isSeatCount = (value: unknown): value is number =>
  Number.isInteger(value) && Number(value) >= 1 && Number(value) <= limits.seats

export const isMachineName = (value: unknown): value is string =>
  Predicate.isString(value) && /^[a-z][a-z0-9_-]{0,63}$/.test(value)

/** The milliseconds of a duration such as `"10 seconds"`, or `undefined` if it is not one. */
export const millisOf = (value: unknown): number | undefined => {
  if (Number.isNaN(value) || value === null) return undefined
  const duration = Duration.fromInput(value as Duration.Input)
  return Option.isSome(duration) ? Duration.toMillis(duration.value) : undefined
}

const aFunction: Check = ["a function", Predicate.isFunction]
const aSchema: Check = ["a Schema, such as Schema.Struct({ … }) or z.object({ … })", isSchema]
const functions: Check = ["an object of functions", isRecordOf(Predicate.isFunction)]

const required = new Set(["name", "state", "init", "commands", "view"])

const parts: Readonly<Record<keyof Untyped, Check>> = {
  name: ['up to 64 lower-case letters, digits, "-" and "_", starting with a letter', isMachineName],
  seats: [
    `a whole number from 0 to ${limits.seats}, or a function of the options`,
    (value) => value === 0 || isSeatCount(value) || Predicate.isFunction(value)
  ],
  access: ['"public" or "operator"', (value) => value === "public" || value === "operator"],
  state: aSchema,
  spectators: [
    'true, false or "signed-in"',
    (value) => Predicate.isBoolean(value) || value === "signed-in"
  ],
  options: aSchema,
  player: aSchema,
  events: ["an object of Schemas, one for each event", isRecordOf(isSchema)],
  signals: ["an object of Schemas, one for each signal", isRecordOf(isSchema)],
  presence: [
    'an object with any of the duration grace and the rules online and offline, such as { grace: "30 seconds" }',
    (value) =>
      Predicate.isObject(value) &&
      Object.entries(value).every(([key, part]) =>
        key === "grace"
          ? part === undefined || (millisOf(part) ?? -1) >= 0
          : (key === "online" || key === "offline") &&
            (part === undefined || Predicate.isFunction(part))
      )
  ],
  open: aFunction,
  listing: aFunction,
  entries: ["an object of Schemas, one for each collection", isRecordOf(isSchema)],
  timers: functions,
  init: aFunction,
  commands: ["a function: (command) => ({ name: command(schema, rule) })", Predicate.isFunction],
  jobs: ["a function: (job) => ({ name: job({ input, run }) })", Predicate.isFunction],
  bounced: aFunction,
  join: aFunction,
  leave: aFunction,
  view: aFunction,
  over: aFunction,
  bot: aFunction,
  text: [
    "an object with the functions parse and render",
    (value) =>
      Predicate.isObject(value) &&
      Predicate.isFunction(value["parse"]) &&
      Predicate.isFunction(value["render"])
  ],
  version: ["a whole number from 1", (value) => Number.isInteger(value) && Number(value) >= 1],
  migrate: aFunction,
  migrateEntry: aFunction,
  migratePlayer: aFunction,
  history: ["true or false", Predicate.isBoolean],
  retain: [
    'an object with the durations finished and unfinished, such as { finished: "1 day" }',
    (value) =>
      isRecordOf((duration) => (millisOf(duration) ?? -1) >= 0)(value) &&
      Object.keys(Object(value)).every((key) => key === "finished" || key === "unfinished")
  ],
  invariants: functions,
  generate: aFunction,
  disguise: aFunction
}

export const expectedOf = (part: keyof Untyped): string => parts[part][0]

const NAMED_FUNCTIONS = new Set(["timers", "presence", "text", "invariants"])

/** The same function, but a promise from it is a fault, whose later failure ends no process. */
export const answeringAtOnce = (part: unknown, owner: unknown): unknown => {
  if (!Predicate.isFunction(part) || isSchema(part)) return part
  return (...args: Array<unknown>) => {
    const result: unknown = part.apply(owner, args)
    if (!Predicate.isPromiseLike(result)) return result
    result.then(undefined, () => {})
    throw new TypeError(
      'A machine\'s function must return at once, not a promise. Remove its "async"'
    )
  }
}

/** The parts that only a machine with seats can have. */
export const SEAT_PARTS: ReadonlyArray<keyof Untyped> = [
  "player",
  "presence",
  "signals",
  "open",
  "listing",
  "bot"
]

export const checkParts = (source: unknown): Untyped => {
  if (!Predicate.isObject(source)) throw new DefinitionError("Machine.define takes an object.")
  const mistake = mistakeIn(source["name"])
  for (const key of Object.keys(source)) {
    if (!Object.hasOwn(parts, key)) {
      throw mistake(`"${key}" is not a part of a machine (${Object.keys(parts).join(", ")})`)
    }
  }
  for (const [key, [expected, holds]] of Object.entries(parts)) {
    if (source[key] === undefined ? required.has(key) : !holds(source[key])) {
      throw mistake(`"${key}" must be ${expected}`)
    }
  }
  // Every part has just been checked.
  return Record.map(source, (part, key) =>
    NAMED_FUNCTIONS.has(key) && Predicate.isObject(part)
      ? Record.map(part, (each) => answeringAtOnce(each, part))
      : answeringAtOnce(part, source)
  ) as unknown as Untyped
}
