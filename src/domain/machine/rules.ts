/** Checks a machine's definition and compiles it into the untyped form that the step runs. */
import { Duration, Option, Predicate, Record, Schema } from "effect"
import { compilersFor, isSchema } from "../schemas/compile.ts"
import type { AnySchema } from "../schemas/types.ts"
import type { Codec } from "../values/codec.ts"
import type { Stored } from "../values/stored.ts"
import type { EntrySchemas } from "./context-types.ts"
import type { Access, Commands, Definition } from "./definition.ts"
import { compileJob, type JobRule } from "./jobs.ts"
import type { Jobs } from "../outbox/types.ts"
import { limits } from "../limits.ts"
import type { Emitted } from "../request.ts"

type Untyped = Definition<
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

export interface CommandRule {
  /** How logs and errors name the rule. */
  readonly label: string
  /** Absent for a command that takes no input. */
  readonly input: Codec | undefined
  readonly operatorOnly: boolean
  readonly run: (state: unknown, input: unknown, context: unknown) => unknown
}

export interface Rules {
  readonly name: string
  readonly version: number
  readonly operatorOnly: boolean
  /** Whether its rooms have seats. Without, only the operator creates them and sends to them. */
  readonly hasSeats: boolean
  readonly spectators: boolean | "signed-in"
  readonly definition: Untyped
  readonly player: Codec | undefined
  readonly events: ReadonlyMap<string, Codec>
  /** Set by the simulator, which checks that clients hear only what a rule has emitted. */
  readonly onEmit?: (event: Emitted) => void
  readonly signals: ReadonlyMap<string, Codec>
  /** How long a seat may be offline. */
  readonly graceMs: number
  readonly state: Stored
  readonly options: Codec
  readonly entries: Readonly<Record<string, Stored>>
  readonly commands: ReadonlyMap<string, CommandRule>
  readonly jobs: ReadonlyMap<string, JobRule>
  readonly retainFinishedMs: number
  readonly retainUnfinishedMs: number
}

/** A mistake in a machine's definition. */
class DefinitionError extends Error {
  override readonly name = "DefinitionError"
}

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

const NAME = /^[A-Za-z][A-Za-z0-9_-]{0,63}$/

class Declared {
  readonly input: unknown
  readonly run: unknown
  readonly operatorOnly: boolean

  constructor(args: ReadonlyArray<unknown>, operatorOnly: boolean) {
    this.input = args.length > 1 ? (args[0] ?? null) : undefined
    this.run = args.at(-1)
    this.operatorOnly = operatorOnly
  }
}

const builder = Object.assign((...args: Array<unknown>) => new Declared(args, false), {
  operator: (...args: Array<unknown>) => new Declared(args, true)
})

const NAMED_FUNCTIONS = new Set(["timers", "presence", "text", "invariants"])

/** The same function, but a promise from it is a fault, whose later failure ends no process. */
const answeringAtOnce = (part: unknown, owner: unknown): unknown => {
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

const codecsOf = (
  schemas: EntrySchemas | undefined,
  codecOf: (schema: AnySchema, name: string) => Codec
): Map<string, Codec> => new Map(Object.entries(Record.map(schemas ?? {}, codecOf)))

export const compile = (source: unknown): Rules => {
  if (!Predicate.isObject(source)) throw new DefinitionError("Machine.define takes an object.")
  const label = Predicate.isString(source["name"]) ? `Machine "${source["name"]}"` : "A machine"
  const mistake = (problem: string) => new DefinitionError(`${label}: ${problem}.`)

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
  const definition = Record.map(source, (part, key) =>
    NAMED_FUNCTIONS.has(key) && Predicate.isObject(part)
      ? Record.map(part, (each) => answeringAtOnce(each, part))
      : answeringAtOnce(part, source)
  ) as unknown as Untyped
  const operatorOnly = definition.access === "operator"
  if (operatorOnly === (definition.seats !== undefined)) {
    throw mistake('give it either "seats", for players, or access: "operator"')
  }

  const hasSeats = !operatorOnly && definition.seats !== 0
  const needless = SEAT_PARTS.find((key) => !hasSeats && definition[key] !== undefined)
  if (needless !== undefined) throw mistake(`"${needless}" is for a machine that has seats`)

  const declared: unknown = definition.commands(builder as never)
  if (!Predicate.isObject(declared)) throw mistake(`"commands" must be ${parts.commands[0]}`)
  const jobs: unknown = definition.jobs ? definition.jobs(((job: unknown) => job) as never) : {}
  if (!Predicate.isObject(jobs)) throw mistake(`"jobs" must be ${parts.jobs[0]}`)
  const names = [
    declared,
    jobs,
    definition.entries,
    definition.timers,
    definition.events,
    definition.signals
  ].flatMap((named) => Object.keys(named ?? {}))
  const badName = names.find((name) => !NAME.test(name))
  if (badName !== undefined) {
    throw mistake(`the name "${badName}" must be letters, digits, "-" and "_", from a letter`)
  }

  const codecs = compilersFor(mistake)
  const commands = new Map<string, CommandRule>()
  for (const [name, command] of Object.entries(declared)) {
    if (
      !(command instanceof Declared) ||
      !Predicate.isFunction(command.run) ||
      isSchema(command.run) ||
      (command.input !== undefined && !isSchema(command.input))
    ) {
      throw mistake(`the command "${name}" must be command(schema, rule) or command(rule)`)
    }
    commands.set(name, {
      label: `command "${name}"`,
      input: command.input && codecs.input(`the command "${name}"`, "Invalid input", command.input),
      operatorOnly: !hasSeats || command.operatorOnly,
      run: answeringAtOnce(command.run, undefined) as CommandRule["run"]
    })
  }

  return {
    name: definition.name,
    version: definition.version ?? 1,
    operatorOnly,
    hasSeats,
    spectators: definition.spectators ?? true,
    definition,
    player: definition.player && codecs.input("the player", "Invalid player", definition.player),
    events: codecsOf(definition.events, (schema, name) =>
      codecs.event(`the event "${name}"`, `The event "${name}" does not fit its schema`, schema)
    ),
    signals: codecsOf(definition.signals, (schema, name) =>
      codecs.signal(`the signal "${name}"`, "Invalid signal", schema)
    ),
    graceMs: millisOf(definition.presence?.grace ?? Infinity)!,
    state: codecs.stored("the state", "The state does not fit its schema", definition.state),
    options: codecs.input(
      "the options",
      "Invalid options",
      definition.options ?? Schema.Struct({})
    ),
    entries: Record.map(definition.entries ?? {}, (schema, name) =>
      codecs.stored(
        `the entries "${name}"`,
        `An entry of "${name}" does not fit its schema`,
        schema
      )
    ),
    commands,
    jobs: new Map(
      Object.entries(jobs).map(([name, job]) => [
        name,
        compileJob(name, job, { codecs, millisOf, answeringAtOnce, mistake })
      ])
    ),
    retainFinishedMs: millisOf(definition.retain?.finished ?? Infinity)!,
    retainUnfinishedMs: millisOf(definition.retain?.unfinished ?? Infinity)!
  }
}
