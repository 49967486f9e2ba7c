/** How Redis keys are laid out in a room's entries. Stores hold this form, so it cannot change. */
import { Schema, SchemaTransformation } from "effect"

/** JSON spells each of these with up to six characters. */
const ESCAPED = /[^ !#-[\]-\xff]/

/** Node keeps a string off the JavaScript heap if it is longer than this and made from a buffer. */
export const LARGE_BYTES: number = 1024 * 1024

/** In memory a value is its bytes. One that is large, or that JSON would blow up, is saved in base 64. */
const Bytes = Schema.Union([
  Schema.String.check(
    Schema.makeFilter((bytes: string) => bytes.length <= LARGE_BYTES && !ESCAPED.test(bytes))
  ),
  Schema.Struct({ base64: Schema.String }).pipe(
    Schema.decodeTo(
      Schema.String,
      SchemaTransformation.transform<string, { readonly base64: string }>({
        decode: ({ base64 }) => Buffer.from(base64, "base64").toString("latin1"),
        encode: (bytes) => ({ base64: Buffer.from(bytes, "latin1").toString("base64") })
      })
    )
  )
])

const Entry = Schema.Struct({
  value: Bytes,
  /** Milliseconds since 1970, in decimal because it may take all of 64 bits. */
  deadline: Schema.NullOr(Schema.String),
  /** Different after each write, which is how `WATCH` notices one. */
  stamp: Schema.Int
})
export type Entry = typeof Entry.Type

export const collections = {
  /** By slot. */
  keys: Entry,
  /** The keys that expire, soonest first: the padded deadline, then the slot. */
  deadlines: Schema.Null,
  /** The stamps of missing keys that were watched, by hash. Creating a key removes its stamp. */
  absences: Schema.Int
}

export const State = Schema.Struct({
  lastStamp: Schema.Int,
  /** The summed weight of all keys. */
  bytes: Schema.Int,
  /** When the timer that removes expired keys is due. */
  sweepAt: Schema.NullOr(Schema.Finite)
})
export type State = typeof State.Type

export const HASH_LENGTH = 8
export const DEADLINE_LENGTH = 19

const hexPairs = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"))

/** A 32-bit number in a form that sorts as numbers do. */
export const hashText = (hash: number): string =>
  hexPairs[hash >>> 24]! +
  hexPairs[(hash >>> 16) & 255]! +
  hexPairs[(hash >>> 8) & 255]! +
  hexPairs[hash & 255]!

/** FNV-1a. Keys that collide only share a page of `SCAN`, so it need not be secret. */
export const hashOf = (key: string): string => {
  let hash = 0x811c9dc5
  for (let index = 0; index < key.length; index++) {
    hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193)
  }
  return hashText(hash)
}

/** Slots sort by hash, so a hash is a `SCAN` cursor that stays right whatever changes. */
export const slotOf = (key: string): string => hashOf(key) + key

export const deadlineKey = (deadline: string, slot: string): string =>
  deadline.padStart(DEADLINE_LENGTH, "0") + slot

const ENTRY_OVERHEAD_BYTES = 192

/** About how much memory a key takes, with the copies that saving and expiry make of its name. */
export const weightOf = (key: string, value: string): number =>
  ENTRY_OVERHEAD_BYTES + key.length * (ESCAPED.test(key) ? 14 : 2) + value.length
