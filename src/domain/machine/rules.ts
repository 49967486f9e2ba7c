/** Compiles a machine's definition into the untyped form that the step runs. */
import { Predicate, Record, Schema } from "effect"
import { compilersFor, isSchema } from "../schemas/compile.ts"
import type { AnySchema } from "../schemas/types.ts"
import type { Codec } from "../values/codec.ts"
import type { Stored } from "../values/stored.ts"
import type { EntrySchemas } from "./context-types.ts"
import { compileJob, type JobRule } from "./jobs.ts"
import {
  answeringAtOnce,
  checkParts,
  expectedOf,
  millisOf,
  mistakeIn,
  SEAT_PARTS,
  type Untyped
} from "./checks.ts"
import type { Emitted } from "../request.ts"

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

const codecsOf = (
  schemas: EntrySchemas | undefined,
  codecOf: (schema: AnySchema, name: string) => Codec
): Map<string, Codec> => new Map(Object.entries(Record.map(schemas ?? {}, codecOf)))

export const compile = (source: unknown): Rules => {
  const definition = checkParts(source)
  const mistake = mistakeIn(definition.name)
  const operatorOnly = definition.access === "operator"
  if (operatorOnly === (definition.seats !== undefined)) {
    throw mistake('give it either "seats", for players, or access: "operator"')
  }

  const hasSeats = !operatorOnly && definition.seats !== 0
  const needless = SEAT_PARTS.find((key) => !hasSeats && definition[key] !== undefined)
  if (needless !== undefined) throw mistake(`"${needless}" is for a machine that has seats`)

  const declared: unknown = definition.commands(builder as never)
  if (!Predicate.isObject(declared)) throw mistake(`"commands" must be ${expectedOf("commands")}`)
  const jobs: unknown = definition.jobs ? definition.jobs(((job: unknown) => job) as never) : {}
  if (!Predicate.isObject(jobs)) throw mistake(`"jobs" must be ${expectedOf("jobs")}`)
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
      Object.entries(jobs).map(([name, job]) => [name, compileJob(name, job, codecs, mistake)])
    ),
    retainFinishedMs: millisOf(definition.retain?.finished ?? Infinity)!,
    retainUnfinishedMs: millisOf(definition.retain?.unfinished ?? Infinity)!
  }
}
