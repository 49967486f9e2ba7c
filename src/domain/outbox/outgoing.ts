/** Checks what a rule starts and sends, and puts it in the room's outbox. */
import { Predicate } from "effect"
import type { EntryWrite } from "../entries.ts"
import { OutboxFull, OutboxItemTooLarge } from "../errors.ts"
import { limits } from "../limits.ts"
import { isMachineName } from "../machine/checks.ts"
import type { Rules } from "../machine/rules.ts"
import type { Random } from "../random.ts"
import type { Room } from "../room.ts"
import { toJson } from "../values/json.ts"
import { lengthOf, type Outgoing, textOf, withItems } from "./items.ts"
import { times } from "./times.ts"

/** Throws if the rule is at fault. */
export const startedJob = (rules: Rules, name: string, input: unknown): Outgoing => {
  const job = rules.jobs.get(name)
  if (job === undefined) throw new TypeError(`The machine has no job "${name}"; add it to "jobs"`)
  return { name, input: textOf(toJson(job.input.encode(input))) }
}

/** Throws if the rule is at fault. Whether the receiver can take it is found out on delivery. */
export const sentMessage = (
  receiver: unknown,
  id: unknown,
  command: unknown,
  input: unknown
): Outgoing => {
  const machine = Predicate.hasProperty(receiver, "name") ? receiver.name : receiver
  if (!isMachineName(machine) || typeof id !== "string" || typeof command !== "string") {
    throw new TypeError("send needs a machine or its name, a room's id and a command's name")
  }
  const text = input === undefined ? "" : textOf(toJson(input))
  return { name: command, input: text, to: { machine, id } }
}

/** No change has this version, so what the outbox draws leaves the rules' randomness as it is. */
const OWN_STREAM = -1

export interface Chance {
  readonly now: number
  readonly random: (version: number) => Random
}

export const randomFor = ({ random }: Chance, draw = 0): Random => random(OWN_STREAM - draw)

/** The time keeps it apart from an earlier room's even under a seed. */
const newIncarnation = (chance: Chance): string => {
  const random = randomFor(chance)
  const parts = [Math.floor(chance.now), random.int(0, 2 ** 31), random.int(0, 2 ** 31)]
  return parts.map((part) => part.toString(36)).join("-")
}

export const withOutgoing = (
  room: Room,
  outgoing: ReadonlyArray<Outgoing>,
  chance: Chance,
  writes: Array<EntryWrite>
): Room | OutboxFull | OutboxItemTooLarge => {
  const { itemBytes, count, bytes } = limits.outbox
  if (outgoing.some((item) => lengthOf(item) > itemBytes)) {
    const message = `A job or a message may take ${itemBytes / 1024} KiB at most.`
    return new OutboxItemTooLarge({ message })
  }
  const now = Math.floor(chance.now)
  let { lastNumber } = room.outbox
  const items = outgoing.map((item) => ({
    number: ++lastNumber,
    createdAt: now,
    dueAt: now,
    attempts: 0,
    ...item
  }))
  const incarnation = room.outbox.incarnation || newIncarnation(chance)
  const counted = { ...room.outbox, incarnation, lastNumber, isActive: true }
  const outbox = withItems(counted, [], items, writes)
  if (outbox.byNumber.size > count || outbox.bytes > bytes) {
    return new OutboxFull({
      message: `A room may have ${count} jobs and messages pending, of ${bytes / 1024 ** 2} MiB in all.`
    })
  }
  return { ...room, outbox, wakeAt: Math.min(room.wakeAt, now + times.activeForMs) }
}
