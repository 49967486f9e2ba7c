/** The commands that read and set a key's deadline. */
import {
  deadlineOf,
  keyword,
  parseInt64,
  quoted,
  type TimeUnit,
  timeUnits,
  type Words
} from "./arguments.ts"
import { type KeyCommand, reads, writes } from "./command.ts"
import { integer, Refusal } from "./reply.ts"

type Condition = (old: bigint | undefined, next: bigint) => boolean

const conditions: ReadonlyMap<string, Condition> = new Map<string, Condition>([
  ["nx", (old) => old === undefined],
  ["xx", (old) => old !== undefined],
  ["gt", (old, next) => old !== undefined && next > old],
  ["lt", (old, next) => old === undefined || next < old]
])

const parseConditions = (words: Words): ReadonlyArray<Condition> => {
  const names = new Set<string>()
  for (const word of words.slice(3)) {
    if (!conditions.has(keyword(word))) throw new Refusal(`Unsupported option ${quoted(word)}`)
    names.add(keyword(word))
  }
  if (names.has("nx") && names.size > 1) {
    throw new Refusal("NX and XX, GT or LT options at the same time are not compatible")
  }
  if (names.has("gt") && names.has("lt")) {
    throw new Refusal("GT and LT options at the same time are not compatible")
  }
  return [...names].map((name) => conditions.get(name)!)
}

const expire = (unit: TimeUnit): KeyCommand =>
  writes(-3, (keys, key, words) => {
    const required = parseConditions(words)
    const deadline = deadlineOf(words, parseInt64(words[2]), unit, keys.now)
    const entry = keys.get(key)
    if (entry === undefined) return 0
    const old = entry.deadline === null ? undefined : BigInt(entry.deadline)
    if (!required.every((holds) => holds(old, deadline))) return 0
    keys.expire(key, entry, deadline)
    return 1
  })

const tell = ({ millis, fromNow }: TimeUnit): KeyCommand =>
  reads(2, (keys, key) => {
    const entry = keys.get(key)
    if (entry === undefined) return -2
    if (entry.deadline === null) return -1
    const time = BigInt(entry.deadline) - BigInt(fromNow ? Math.floor(keys.now) : 0)
    return integer((time + millis / 2n) / millis)
  })

export const expiryCommands: Readonly<Record<string, KeyCommand>> = {
  expire: expire(timeUnits.ex),
  pexpire: expire(timeUnits.px),
  expireat: expire(timeUnits.exat),
  pexpireat: expire(timeUnits.pxat),
  ttl: tell(timeUnits.ex),
  pttl: tell(timeUnits.px),
  expiretime: tell(timeUnits.exat),
  pexpiretime: tell(timeUnits.pxat),
  persist: writes(2, (keys, key) => {
    const entry = keys.get(key)
    if (entry === undefined || entry.deadline === null) return 0
    keys.set(key, entry.value, null)
    return 1
  })
}
