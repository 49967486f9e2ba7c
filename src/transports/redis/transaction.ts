/** What a client has watched and queued for its next `EXEC`. It is bounded like one request. */
import { limits } from "../../domain/limits.ts"
import type { Words } from "../../machines/keyspace/arguments.ts"
import { Refusal } from "../../machines/keyspace/reply.ts"
import type { Command } from "./command.ts"
import { bytesIn } from "./database.ts"

export interface Call {
  readonly command: Command
  readonly words: Words
}

const CALL_OVERHEAD_BYTES = 256

export class Transaction {
  /** Each watched key's stamp. */
  readonly watched = new Map<string, number>()
  /** Absent until `MULTI`. */
  queued: Array<Call> | undefined
  /** Whether something that should have been watched or queued was not. */
  isSpoiled = false
  private bytes = 0
  private words = 0

  /** Counts words that are about to be kept. Gives a refusal if there is no room for them. */
  reserve(words: Words): Refusal | undefined {
    const bytes = this.bytes + CALL_OVERHEAD_BYTES + bytesIn(words)
    if (bytes > limits.redisRequestBytes || this.words + words.length > limits.redisArguments) {
      return new Refusal("the transaction is too large; it may hold as much as one request")
    }
    this.bytes = bytes
    this.words += words.length
    return undefined
  }
}
