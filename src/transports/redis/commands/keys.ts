/** The keyspace's commands, alone and in transactions. */
import { Effect, Record } from "effect"
import type { Words } from "../../../machines/keyspace/arguments.ts"
import { ALL_KEYS } from "../../../machines/keyspace/command.ts"
import { MOST_WATCHED } from "../../../machines/keyspace/keys.ts"
import { keyCommands } from "../../../machines/keyspace/machine.ts"
import { OK, Refusal, type Reply } from "../../../machines/keyspace/reply.ts"
import { type Answer, type Commands, immediate, perform, waiting } from "../command.ts"
import type { Peer } from "../peer.ts"
import { type Call, Transaction } from "../transaction.ts"

const end = (peer: Peer, by: "EXEC" | "DISCARD"): Transaction => {
  const { transaction } = peer
  if (transaction.queued === undefined) throw new Refusal(`${by} without MULTI`)
  peer.transaction = new Transaction()
  return transaction
}

/** The keys change in one step. The other commands follow, so a `PUBLISH` tells of saved keys. */
const commit = Effect.fnUntraced(function* (
  peer: Peer,
  calls: ReadonlyArray<Call>,
  watched: ReadonlyMap<string, number>
) {
  const commands = calls
    .filter(({ command }) => command.run === "keyspace")
    .map(({ words }) => words)
  const needsKeys = commands.length > 0 || watched.size > 0
  const ofKeys = needsKeys ? yield* peer.shared.database.exec(commands, watched) : []
  if (ofKeys === null) return { kind: "array", items: null } as const
  const replies: Array<Reply> = []
  let next = 0
  for (const { command, words } of calls) {
    const [reply = null] =
      command.run === "keyspace" ? [ofKeys[next++]] : yield* perform(command.run, peer, [words])
    replies.push(reply)
  }
  return replies
})

export const aborted = (why: string): Refusal =>
  new Refusal(`Transaction discarded because of${why}`, "EXECABORT")

const exec = (peer: Peer): Answer<Reply> => {
  const { queued = [], watched, isSpoiled } = end(peer, "EXEC")
  if (isSpoiled) throw aborted(" previous errors.")
  return Effect.mapError(commit(peer, queued, watched), (error) =>
    error._tag === "Rejected" ? aborted(": it reads and writes too much at once") : error
  )
}

const watch = ({ transaction, shared }: Peer, words: Words): Answer<Reply> => {
  if (transaction.queued !== undefined) throw new Refusal("WATCH inside MULTI is not allowed")
  const keys = words.slice(1).filter((key) => !transaction.watched.has(key))
  // If this fails, an EXEC that the client has already sent must not run unguarded.
  const { isSpoiled } = transaction
  transaction.isSpoiled = true
  const refusal =
    transaction.watched.size + keys.length > MOST_WATCHED
      ? new Refusal(`a transaction may watch ${MOST_WATCHED} keys at most`)
      : transaction.reserve(keys)
  if (refusal !== undefined) throw refusal
  return Effect.map(shared.database.watch(keys), (stamps) => {
    keys.forEach((key, at) => transaction.watched.set(key, stamps[at]!))
    transaction.isSpoiled = isSpoiled
    return OK
  })
}

export const keyspaceCommands: Commands = {
  ...Record.map(Object.fromEntries(keyCommands), (command) => ({
    ...command,
    run: "keyspace" as const,
    isBatched: true
  })),
  multi: immediate(1, ["no_queue"], ({ transaction }) => {
    if (transaction.queued !== undefined) throw new Refusal("MULTI calls can not be nested")
    transaction.queued = []
    return OK
  }),
  exec: waiting(1, ["no_queue"], exec),
  discard: immediate(1, ["no_queue"], (peer) => {
    end(peer, "DISCARD")
    return OK
  }),
  watch: { ...waiting(-2, ["no_queue"], watch), keys: ALL_KEYS },
  unwatch: immediate(1, [], (peer) => {
    peer.transaction = new Transaction()
    return OK
  })
}
