/** Draws commands and options for a machine: from its `generate`, or else from its schemas. */
import { Arbitrary, Array as Arrays, Effect, Result } from "effect"
import type { Codec } from "../../../domain/values/codec.ts"
import { messageOf } from "../../../domain/errors.ts"
import { freeze } from "../../../domain/values/freeze.ts"
import type { Json } from "../../../domain/values/json.ts"
import type { Random } from "../../../domain/random.ts"
import type { Rules } from "../../../domain/machine/rules.ts"

/** Nothing can be drawn for the machine. The message says what it needs. */
export class CannotGenerate extends Error {
  override readonly name = "CannotGenerate"
}

/** Mostly small, so that commands meet on the same numbers and keys. */
const SIZES = [2, 3, 3, 5, 10, 10, 40]

/** Nested lists grow with a power of the size, so a schema gets only the sizes that stay short. */
const LONGEST_TYPICAL_INPUT = 1000

type Draw = (random: Random) => Json

const draws = new WeakMap<Codec, Draw>()

/** A value as it would come out of the network. */
const asSent = (value: unknown): Json | undefined =>
  value === undefined ? undefined : freeze(JSON.parse(JSON.stringify(value)))

const makeDraw = (codec: Codec): Draw => {
  const arbitrary = Arbitrary.schema(codec.schema)
  const sample = (size: number, seed: number): Json | undefined => {
    const sampling = Arbitrary.sampleEffect(arbitrary, { count: 1, size, seed, maxDiscards: 1000 })
    const sampled = Effect.runSync(Effect.result(sampling))
    return Result.isSuccess(sampled) ? asSent(codec.encode(sampled.success[0])) : undefined
  }
  const isShort = (size: number) =>
    [1, 2, 3, 4].every(
      (seed) => JSON.stringify([sample(size, seed)]).length < LONGEST_TYPICAL_INPUT
    )
  const sizes = [1, ...Arrays.takeWhile(SIZES, isShort)]
  return (random) => {
    const seed = random.int(0, 2 ** 31)
    // The checks of some schemas pass no small value.
    let value = sample(random.pick(sizes), seed)
    if (value === undefined) value = sample(sizes.at(-1)!, seed)
    if (value === undefined) throw new Error("Too few values pass its checks.")
    return value
  }
}

const draw = (codec: Codec, random: Random): Json => {
  if (!draws.has(codec)) draws.set(codec, makeDraw(codec))
  return draws.get(codec)!(random)
}

const orExplain = <A>(problem: string, make: () => A): A => {
  try {
    return make()
  } catch (cause) {
    throw new CannotGenerate(`${problem} ${messageOf(cause)}`)
  }
}

/** Most rooms get the default options, if the machine has any, as a quick match gives them. */
export const drawOptions = ({ options }: Rules, random: Random): Json => {
  const hasDefaults = Result.isSuccess(Result.try(() => options.decode({})))
  const drawn = () => draw(options, random)
  if (!hasDefaults) return orExplain("No options can be drawn from their schema.", drawn)
  return random.int(0, 3) > 0 ? {} : Result.getOrElse(Result.try(drawn), () => ({}))
}

export const drawPlayer = ({ player }: Rules, random: Random): Json | undefined =>
  player && orExplain("No player can be drawn from its schema.", () => draw(player, random))

export const drawOutput = ({ jobs }: Rules, job: string, random: Random): Json | undefined => {
  const { output } = jobs.get(job)!
  return (
    output && orExplain(`No output can be drawn for the job "${job}".`, () => draw(output, random))
  )
}

export const drawSignal = (
  { signals }: Rules,
  random: Random
): { readonly name: string; readonly data: Json } => {
  const [name, codec] = random.pick([...signals])
  const problem = `No signal "${name}" can be drawn from its schema.`
  return { name, data: orExplain(problem, () => draw(codec, random)) }
}

export const drawCommand = (
  rules: Rules,
  random: Random,
  view: () => Json
): { readonly command: string; readonly input: Json | undefined } => {
  const { generate } = rules.definition
  if (generate !== undefined) {
    return orExplain('The machine\'s "generate" failed.', () => {
      const { command, input } = generate(random, view())
      if (!rules.commands.has(command)) throw new Error(`There is no command "${command}".`)
      return { command, input: asSent(input) }
    })
  }
  const [command, { input }] = random.pick([...rules.commands])
  const problem = `Give the machine "generate": no input can be drawn for "${command}".`
  return { command, input: input && orExplain(problem, () => draw(input, random)) }
}
