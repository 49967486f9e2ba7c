/** The marks that bind this server: read at its start, and in a cluster again and again. */
import { resolve } from "node:path"
import { Effect, Schedule, type Scope } from "effect"
import { messageOf, type StartupError } from "../../domain/errors.ts"
import type { Address } from "../../domain/request.ts"
import type { Activity } from "../../domain/step/environment.ts"
import { timings } from "../cluster/timings.ts"
import { Machines } from "../rooms/machines.ts"
import { isPostgresUrl } from "../stores/index.ts"
import { closingWithin } from "../stores/postgres/closing.ts"
import type { Target } from "../stores/postgres/connect/targets.ts"
import { digestOf, isUnmended, type Mark, parseMarks, readMarkFile } from "./marks.ts"

/** Where marks are kept, which is where the rooms are. */
export type Place = { readonly file: string } | { readonly target: Target } | undefined

export const placeOf = Effect.fnUntraced(function* (
  store: string
): Effect.fn.Return<Place, StartupError> {
  if (store === "memory") return undefined
  if (!isPostgresUrl(store)) return { file: resolve(`${store}-hangs`) }
  const { reachDatabase } = yield* Effect.promise(
    () => import("../stores/postgres/connect/reach.ts")
  )
  // The store gives the warnings about its settings.
  return { target: (yield* reachDatabase(store, () => Effect.void)).target }
})

type Read = Effect.Effect<ReadonlyArray<Mark>, unknown>

const openReader = Effect.fnUntraced(function* (
  place: NonNullable<Place>
): Effect.fn.Return<Read, unknown, Scope.Scope> {
  if ("file" in place) return Effect.try({ try: () => readMarkFile(place.file), catch: messageOf })
  const [PgPool, { configOf }, { selectMarks }] = yield* Effect.promise(() =>
    Promise.all([
      import("@effect/sql-pg/PgPool"),
      import("../stores/postgres/connect/session.js"),
      import("./postgres.js")
    ])
  )
  const config = configOf(place.target)
  const open = PgPool.make({ ...config, maxConnections: 1, idleTimeout: "5 seconds" })
  const pool = yield* closingWithin(open, "1 second")
  return pool.use(selectMarks).pipe(Effect.map(parseMarks), Effect.timeout("5 seconds"))
})

const refusal = ({ expiresAt }: Mark, place: NonNullable<Place>): Error =>
  new Error(
    "It was not run, because this same request hung a server. It runs again once the machine's " +
      `code changes, or at ${new Date(expiresAt).toISOString()}. To allow it now, ` +
      `${"file" in place ? `delete ${place.file}` : "run DELETE FROM roomkeeper_hangs"} and restart.`
  )

/** Gives a check that throws for a marked request. A room with no mark pays for one lookup. */
export const knownHangs = Effect.fnUntraced(function* (
  place: Place,
  server: string,
  isCluster: boolean
): Effect.fn.Return<(address: Address, activity: Activity) => void, never, Machines | Scope.Scope> {
  if (place === undefined) return () => {}
  const machines = yield* Machines
  let byRoom = new Map<string, ReadonlyArray<Mark>>()
  let lastRead = "[]"

  const adopt = (marks: ReadonlyArray<Mark>): void => {
    const read = JSON.stringify(marks)
    if (read === lastRead) return
    lastRead = read
    const binding = marks.filter((mark) => {
      const rules = machines.get(mark.machine)
      // A mark of this server's own is a warning about a rule that has since returned.
      return mark.server !== server && rules !== undefined && isUnmended(mark, rules)
    })
    byRoom = new Map(binding.map(({ room }) => [room, binding.filter((one) => one.room === room)]))
  }

  // A cluster that cannot reach its database says so itself.
  const report = (error: unknown) =>
    (isCluster ? Effect.logDebug : Effect.logWarning)(
      `The record of hung rules could not be read: ${messageOf(error)}`
    )
  const read = yield* Effect.catch(openReader(place), (error) => Effect.succeed(Effect.fail(error)))
  const refresh = read.pipe(Effect.map(adopt), Effect.catch(report))
  yield* refresh
  if (isCluster) yield* Effect.forkScoped(Effect.schedule(refresh, Schedule.spaced(timings.pollMs)))

  return ({ machine, id }, { rule, input }) => {
    if (byRoom.size === 0) return
    for (const mark of byRoom.get(id) ?? []) {
      if (mark.machine !== machine || mark.rule !== rule || mark.expiresAt <= Date.now()) continue
      if (mark.input === undefined || mark.input === digestOf(input)) throw refusal(mark, place)
    }
  }
})
