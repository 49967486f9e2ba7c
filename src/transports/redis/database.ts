/** The keyspace's room, as connections use it. All that they ask at once is one request. */
import { getHeapStatistics } from "node:v8"
import { Effect, Exit, Latch, Queue, type Scope } from "effect"
import { type RoomError, UnknownMachine } from "../../domain/errors.ts"
import type { Machine } from "../../domain/machine/machine.ts"
import type { Words } from "../../machines/keyspace/arguments.ts"
import { keyspace } from "../../machines/keyspace/machine.ts"
import type { Reply } from "../../machines/keyspace/reply.ts"
import { OPERATOR } from "../../domain/request.ts"
import { KEYSPACE_ROOM } from "../../services/rooms/live/room-memory.ts"
import { Machines } from "../../services/rooms/machines.ts"
import { Rooms } from "../../services/rooms/rooms.ts"

type Keyspace = typeof keyspace
type Answer<A> = Effect.Effect<A, RoomError>

export interface Database {
  /** How much memory the keys may take. */
  readonly maxBytes: number
  /** Runs the first of the commands, and as many more as one turn has time for. It calls back. */
  readonly run: (pipeline: Pipeline) => void
  readonly watch: (keys: ReadonlyArray<string>) => Answer<ReadonlyArray<number>>
  readonly exec: (
    commands: ReadonlyArray<Words>,
    watched: ReadonlyMap<string, number>
  ) => Answer<ReadonlyArray<Reply> | null>
  readonly totals: Answer<Machine.View<Keyspace>>
}

interface Pipeline {
  readonly commands: ReadonlyArray<Words>
  readonly answer: (replies: Exit.Exit<ReadonlyArray<Reply>, RoomError>) => void
}

/** Saving and loading make copies, so the keys get only a part of the heap. */
const HEAP_SHARE = 1 / 3
const GATHER_TURNS = 8
const GROUP_BYTES = 1024 * 1024
/** More often than idle rooms leave memory: loading a million keys again would take seconds. */
const KEEP_LOADED_EVERY = "20 seconds"

export const bytesIn = (words: Words): number =>
  words.reduce((bytes, word) => bytes + word.length, 0)

const groupsOf = (pipelines: ReadonlyArray<Pipeline>): Array<Array<Pipeline>> => {
  const groups: Array<Array<Pipeline>> = []
  let bytes = Infinity
  for (const pipeline of pipelines) {
    if (bytes > GROUP_BYTES) {
      groups.push([])
      bytes = 0
    }
    groups.at(-1)!.push(pipeline)
    for (const words of pipeline.commands) bytes += bytesIn(words)
  }
  return groups
}

const notServed = (): UnknownMachine =>
  new UnknownMachine({
    message: "This server has no keys. Name keyspace among the machines that it serves."
  })

export const makeDatabase: Effect.Effect<Database, never, Rooms | Machines | Scope.Scope> =
  Effect.gen(function* () {
    const rooms = yield* Rooms
    const isServed = (yield* Machines).has(keyspace.name)
    const maxBytes = Math.floor(getHeapStatistics().heap_size_limit * HEAP_SHARE)
    const waiting = yield* Queue.unbounded<Pipeline>()
    const used = Latch.makeUnsafe()

    // The rooms service answers in plain JSON; the machine's own types say what shape that has.
    const totals = Effect.map(
      rooms.read(KEYSPACE_ROOM, OPERATOR, true),
      ({ view }) => view as Machine.View<Keyspace>
    )
    const send = <Name extends Machine.CommandName<Keyspace>>(
      name: Name,
      input: Machine.Input<Keyspace, Name>,
      callers = 1
    ): Answer<Machine.Reply<Keyspace, Name>> => {
      if (!isServed) return Effect.fail(notServed())
      used.openUnsafe()
      const sent = rooms.send(KEYSPACE_ROOM, OPERATOR, { name, input, create: true, callers }, true)
      return Effect.map(sent, ({ reply }) => reply as Machine.Reply<Keyspace, Name>)
    }

    const ask = (group: ReadonlyArray<Pipeline>): Effect.Effect<void> => {
      const pipelines = group.map(({ commands }) => commands)
      const sent = send("run", { pipelines, maxBytes }, group.length)
      return Effect.map(Effect.exit(sent), (exit) => {
        if (Exit.isFailure(exit)) {
          for (const { answer } of group) answer(Exit.failCause(exit.cause))
          return
        }
        const replies = exit.value
        // Those that the turn had no time for go first in the next.
        const left = group.filter((_, at) => replies[at]!.length === 0)
        Queue.offerAllUnsafe(waiting, left)
        group.forEach(({ answer }, at) => {
          if (replies[at]!.length > 0) answer(Exit.succeed(replies[at]!))
        })
      })
    }

    /** A step has a cost of its own, so it waits a few turns while more clients keep coming. */
    const lull = (turns: number): Effect.Effect<void> => {
      const before = Queue.sizeUnsafe(waiting)
      return Effect.flatMap(Effect.yieldNow, () =>
        turns > 1 && Queue.sizeUnsafe(waiting) > before ? lull(turns - 1) : Effect.void
      )
    }

    yield* Queue.peek(waiting).pipe(
      Effect.flatMap(() => lull(GATHER_TURNS)),
      Effect.andThen(Queue.takeAll(waiting)),
      Effect.flatMap((pipelines) =>
        Effect.forEach(
          groupsOf(pipelines),
          (group) => Effect.forkChild(ask(group), { startImmediately: true }),
          { discard: true }
        )
      ),
      Effect.forever({ disableYield: true }),
      Effect.forkScoped
    )
    yield* used
      .whenOpen(Effect.delay(Effect.ignore(totals), KEEP_LOADED_EVERY))
      .pipe(Effect.forever, Effect.forkScoped)

    return {
      maxBytes,
      totals,
      run: (pipeline) => void Queue.offerUnsafe(waiting, pipeline),
      watch: (keys) => send("watch", { keys }),
      exec: (commands, watched) => send("exec", { commands, watched: [...watched], maxBytes })
    }
  })
