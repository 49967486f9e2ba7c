/** Writes a reply in RESP2 or RESP3. A request is the reply that is a list of strings. */
import { isList, type Reply } from "../../../machines/keyspace/reply.ts"

export type Version = 2 | 3

export interface Sink {
  add(bytes: string): void
}

/** A longer string is passed on as it is, and never copied into a larger one. */
export const SMALL_BYTES: number = 16 * 1024

const signs = { array: "*", map: "%", set: "~", push: ">" } as const

/** A line break in a status or an error would let its text pass for another reply. */
const oneLine = (text: string): string => text.replace(/[\r\n]/g, " ")

const encodeString = (head: string, bytes: string, sink: Sink): void => {
  if (bytes.length < SMALL_BYTES) return sink.add(`${head}${bytes}\r\n`)
  sink.add(head)
  sink.add(bytes)
  sink.add("\r\n")
}

export const encode = (reply: Reply, version: Version, sink: Sink): void => {
  if (typeof reply === "string") return encodeString(`$${reply.length}\r\n`, reply, sink)
  if (typeof reply === "number") return sink.add(`:${reply}\r\n`)
  if (reply === null) return sink.add(version === 2 ? "$-1\r\n" : "_\r\n")
  if (isList(reply)) return encode({ kind: "array", items: reply }, version, sink)
  if ("status" in reply) return sink.add(`+${reply.status}\r\n`)
  if ("error" in reply) return sink.add(`-${oneLine(reply.error)}\r\n`)
  if ("integer" in reply) return sink.add(`:${reply.integer}\r\n`)
  if ("verbatim" in reply) {
    const { verbatim } = reply
    if (version === 2) return encode(verbatim, version, sink)
    return encodeString(`=${verbatim.length + 4}\r\ntxt:`, verbatim, sink)
  }
  const { items } = reply
  if (items === null) return sink.add(version === 2 ? "*-1\r\n" : "_\r\n")
  const kind = version === 2 ? "array" : reply.kind
  sink.add(`${signs[kind]}${kind === "map" ? items.length / 2 : items.length}\r\n`)
  for (const item of items) encode(item, version, sink)
}

/** The UTF-8 of a text, as a byte string. */
export const toBytes = (text: string): string => Buffer.from(text).toString("latin1")

/** The text in a byte string of UTF-8. */
export const toText = (bytes: string): string => Buffer.from(bytes, "latin1").toString()
