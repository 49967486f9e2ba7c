/** Draws inputs, options, players, signals and the outputs of jobs from their schemas. */
import { Arbitrary, Array as Arrays, Effect, Result, Schema } from "effect"
import type { Codec } from "../../../domain/values/codec.ts"
import { messageOf } from "../../../domain/errors.ts"
import { freeze } from "../../../domain/values/freeze.ts"
import type { Json } from "../../../domain/values/json.ts"
import type { Random } from "../../../domain/random.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { describe, fits } from "./shape.ts"
import { type Seen, towardEdges, towardSeen, varied } from "./variants.ts"

/** Nothing can be drawn for the machine. The message says what it needs. */
export class CannotGenerate extends Error {
  override readonly name = "CannotGenerate"
}

/** Mostly small, so that commands meet on the same numbers and keys. */
const SIZES = [2, 3, 3, 5, 10, 10, 40]

/** Nested lists grow with a power of the size, so a schema gets only the sizes that stay short. */
const LONGEST_TYPICAL_INPUT = 1000

const LONGEST_INPUT = 50_000

type Draw = (random: Random) => Json

const draws = new WeakMap<Codec, Draw>()

/** A value as it would come out of the network. */
export const asSent = (value: unknown): Json | undefined =>
  value === undefined ? undefined : freeze(JSON.parse(JSON.stringify(value)))

const makeDraw = (codec: Codec): Draw => {
  const arbitrary = Arbitrary.schema(codec.schema)
  // A codec's own `encode` may apply a Standard Schema's transforms, which the room would apply again.
  const encode = Schema.encodeUnknownSync(Schema.toCodecJson(codec.schema))
  const sample = (size: number, seed: number): Json | undefined => {
    const sampling = Arbitrary.sampleEffect(arbitrary, { count: 1, size, seed, maxDiscards: 1000 })
    const sampled = Effect.runSync(Effect.result(sampling))
    return Result.isSuccess(sampled) ? asSent(encode(sampled.success[0])) : undefined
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

/** The randomness of a run, and how often it draws a value at the edge of its schema. */
export interface Drawing {
  readonly random: Random
  readonly edgeRate: number
}

/** So few values are picked from their list, and need no hint from a view. */
const FEW = 400
const TRIES = 4

const draw = (codec: Codec, drawing: Drawing, seen?: () => ReadonlyArray<Seen>): Json => {
  const { random, edgeRate } = drawing
  const { root, resolve, all = [] } = describe(codec)
  const isFew = all.length > 0 && all.length <= FEW
  if (!isFew && !draws.has(codec)) draws.set(codec, makeDraw(codec))
  const isListed = isFew || (all.length > 0 && random.int(0, 1) === 0)
  const plain = isListed ? random.pick(all) : draws.get(codec)!(random)
  const vary =
    random.float() < edgeRate
      ? towardEdges(random)
      : !isFew && seen && random.int(0, 2) === 0 && towardSeen(random, seen(), resolve)
  for (let tries = 0; vary && tries < TRIES; tries++) {
    const value = asSent(varied(plain, root, resolve, vary))!
    if (JSON.stringify(value).length < LONGEST_INPUT && fits(codec, value)) return value
  }
  return plain
}

export const orExplain = <A>(problem: string, make: () => A): A => {
  try {
    return make()
  } catch (cause) {
    throw new CannotGenerate(`${problem} ${messageOf(cause)}`)
  }
}

/** Most rooms get the default options, if the machine has any, as a quick match gives them. */
export const drawOptions = ({ options }: Rules, drawing: Drawing): Json => {
  const hasDefaults = Result.isSuccess(Result.try(() => options.decode({})))
  const drawn = () => draw(options, drawing)
  if (!hasDefaults) return orExplain("No options can be drawn from their schema.", drawn)
  return drawing.random.int(0, 3) > 0 ? {} : Result.getOrElse(Result.try(drawn), () => ({}))
}

export const drawPlayer = ({ player }: Rules, drawing: Drawing): Json | undefined =>
  player && orExplain("No player can be drawn from its schema.", () => draw(player, drawing))

export const drawOutput = ({ jobs }: Rules, job: string, drawing: Drawing): Json | undefined => {
  const { output } = jobs.get(job)!
  return (
    output && orExplain(`No output can be drawn for the job "${job}".`, () => draw(output, drawing))
  )
}

export const drawSignal = (
  { signals }: Rules,
  drawing: Drawing
): { readonly name: string; readonly data: Json } => {
  const [name, codec] = drawing.random.pick([...signals])
  const problem = `No signal "${name}" can be drawn from its schema.`
  return { name, data: orExplain(problem, () => draw(codec, drawing)) }
}

export const drawInput = (
  { commands }: Rules,
  command: string,
  drawing: Drawing,
  seen: () => ReadonlyArray<Seen>
): Json | undefined => {
  const { input } = commands.get(command)!
  const problem = `Give the machine "generate": no input can be drawn for "${command}".`
  return input && orExplain(problem, () => draw(input, drawing, seen))
}
