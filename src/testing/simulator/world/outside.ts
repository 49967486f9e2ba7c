/** Plays the outside world: makes up how a room's jobs and messages end. No job's `run` is called. */
import { Effect } from "effect"
import { type Item, textOf } from "../../../domain/outbox/items.ts"
import type { Report } from "../../../domain/outbox/requests.ts"
import { askOne } from "../../../services/rooms/host.ts"
import { type Drawing, drawOutput } from "../planning/inputs.ts"
import { count, type Settling } from "../script.ts"
import { brief } from "../story.ts"
import type { World } from "./world.ts"

const CODES = ["RoomNotFound", "RoomOver", "InvalidInput", "RuleFailed", "SomeRejection"]

/** Jobs end in any order, and the messages for one receiver in theirs. */
const settleable = ({ disk }: World): Array<Item> =>
  disk.room?.outbox.byTime.valuesArray().filter(({ ending }) => ending === undefined) ?? []

/** Nothing, unless an item is pending. */
export const drawSettling = (world: World, drawing: Drawing): Settling | undefined => {
  const { random } = drawing
  const items = settleable(world)
  if (items.length === 0) return undefined
  const { name, to } = random.pick(items)
  const common = { do: "settle", name, skip: random.int(0, 3), times: random.int(1, 2) } as const
  const how = random.pick(["succeeds", "succeeds", "fails", "is put off"] as const)
  if (to !== undefined) return { ...common, how, code: random.pick(CODES) }
  return { ...common, how, output: drawOutput(world.rules, name, drawing) }
}

const reportFor = ({ number, attempts, to }: Item, step: Settling): readonly [Report, string] => {
  const failure = { number, attempts, error: "The simulator made this fail." }
  const { how, code = CODES[0]!, output } = step
  if (how === "is put off") return [failure, "has an attempt fail"]
  if (to === undefined) {
    return how === "fails"
      ? [{ ...failure, isFinal: true }, "fails for good"]
      : [
          { number, output: textOf(output) },
          `is done${output === undefined ? "" : `: ${brief(output)}`}`
        ]
  }
  return how === "fails"
    ? [{ delivered: [], bounces: [[number, code]] }, `bounces with ${code}`]
    : [{ delivered: [number], bounces: [] }, "is delivered"]
}

/** A dispatcher that gets no answer reports again, so `times` may be more than one. */
export const settle = (world: World, step: Settling): void => {
  const items = settleable(world).filter(
    ({ name, to }) => name === step.name && (to === undefined) === (step.code === undefined)
  )
  const item = items[step.skip % items.length]
  if (item === undefined) return
  const [report, words] = reportFor(item, step)
  const kind = item.to === undefined ? "job" : "message"
  world.story.tell(`The ${kind} ${brief(item.name)} (number ${item.number}) ${words}`)
  if (step.how !== "succeeds") count(world.faults, `failed ${kind}s`)
  const request = {
    kind: "Settle",
    incarnation: world.disk.room!.outbox.incarnation,
    report
  } as const
  for (let time = 0; time < step.times; time++) {
    world.fork(Effect.ignore(askOne(world.host, world.address, request, true)))
  }
}
