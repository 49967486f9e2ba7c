/**
 * A Redis reply as plain JSON. Every string here and in a request is a byte string: one character,
 * 0 to 255, for each byte.
 */

/** A string is a bulk string, and `null` a missing one. */
export type Reply =
  | string
  | number
  | null
  | ReadonlyArray<Reply>
  | { readonly status: string }
  | { readonly error: string }
  /** An integer that a `number` cannot hold, in decimal. */
  | { readonly integer: string }
  /** Text for a person to read. */
  | { readonly verbatim: string }
  /** With `null` items, the missing array that a failed `EXEC` gives. A map's items alternate. */
  | {
      readonly kind: "array" | "map" | "set" | "push"
      readonly items: ReadonlyArray<Reply> | null
    }

export const OK: Reply = { status: "OK" }

export const isList = (reply: Reply): reply is ReadonlyArray<Reply> => Array.isArray(reply)

export const integer = (value: bigint): Reply =>
  Number.isSafeInteger(Number(value)) ? Number(value) : { integer: String(value) }

/** Thrown by a command before it changes anything. It is no `Error`, as a stack is costly. */
export class Refusal {
  readonly reply: { readonly error: string }

  constructor(message: string, code = "ERR") {
    this.reply = { error: `${code} ${message}` }
  }
}

export const syntaxError = (): Refusal => new Refusal("syntax error")

export const wrongArity = (command: string): Refusal =>
  new Refusal(`wrong number of arguments for '${command}' command`)

/** The reply for what a command threw. Anything but a refusal is a defect, and is thrown on. */
export const replyTo = (thrown: unknown): Reply => {
  if (thrown instanceof Refusal) return thrown.reply
  throw thrown
}
