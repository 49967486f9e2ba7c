/**
 * The part of the rooms service that lists open rooms, once or live. It loads none of them. A live
 * list asks the store again and again, so it sees other nodes' changes and costs a move nothing.
 */
import { Effect, RcMap, type Scope } from "effect"
import { Overloaded } from "../../../domain/errors.ts"
import { limits } from "../../../domain/limits.ts"
import type { Where } from "../../../domain/people.ts"
import type { Snapshot } from "../../../domain/request.ts"
import { canonicalJson } from "../../../domain/values/json.ts"
import { type OpenRoomsQuery, Store } from "../../stores/store.ts"
import type { LobbyRoom, RoomsApi } from "../api.ts"
import type { Watcher } from "../host.ts"
import type { Admitted } from "./joining.ts"
import { checkWhere } from "./where.ts"

const REFRESH_MS = 250

/** Many different lists are each refreshed less often, so that the store's load stays the same. */
const MS_BETWEEN_QUERIES = 5

/** What all who watch one list share. */
class LiveList {
  readonly watchers = new Set<Watcher>()
  snapshot: Snapshot = { version: 0, view: [], over: false }
  /** By their JSON. A room that is unchanged keeps its identity, which keeps patches small. */
  private rooms = new Map<string, LobbyRoom>()

  show(found: ReadonlyArray<LobbyRoom>): void {
    const before = this.rooms
    this.rooms = new Map(
      found.map((room) => {
        const text = JSON.stringify(room)
        return [text, before.get(text) ?? room]
      })
    )
    if (before.size === found.length && [...before.keys()].every((text) => this.rooms.has(text)))
      return
    const version = this.snapshot.version + 1
    this.snapshot = { version, view: [...this.rooms.values()], over: false }
    for (const watcher of this.watchers) watcher.onView(this.snapshot)
  }
}

export const makeLists = Effect.fnUntraced(function* (
  admitted: Admitted
): Effect.fn.Return<Pick<RoomsApi, "listOpen" | "watchOpen">, never, Store | Scope.Scope> {
  const store = yield* Store
  let liveLists = 0

  const page = (machine: string, query: OpenRoomsQuery) =>
    Effect.map(store.openRooms(machine, query), (rooms) =>
      rooms.map(({ id, createdAt, openSeats, listing }) => ({ id, createdAt, openSeats, listing }))
    )

  const follow = Effect.fnUntraced(function* (key: string) {
    const [machine, where]: [string, Where] = JSON.parse(key)
    const list = new LiveList()
    const refresh = Effect.map(page(machine, { where, limit: limits.lobbyRooms }), (rooms) =>
      list.show(rooms)
    )
    yield* refresh
    yield* Effect.acquireRelease(
      Effect.sync(() => liveLists++),
      () => Effect.sync(() => liveLists--)
    )
    yield* Effect.suspend(() =>
      Effect.delay(refresh, Math.max(REFRESH_MS, liveLists * MS_BETWEEN_QUERIES))
    ).pipe(
      Effect.catch((error) =>
        Effect.sync(() => {
          for (const watcher of list.watchers)
            if (list.watchers.delete(watcher)) watcher.onEnd(error)
        })
      ),
      Effect.forever,
      Effect.forkScoped
    )
    return list
  })

  const lists = yield* RcMap.make({ lookup: follow, capacity: limits.lobbyLists })

  return {
    listOpen: (machine, { where: given, ...query }, caller) =>
      admitted(
        machine,
        caller,
        Effect.flatMap(Effect.fromResult(checkWhere(given)), (where) =>
          page(machine, { ...query, where })
        )
      ),

    watchOpen: Effect.fnUntraced(function* (machine, given, caller, watcher) {
      yield* admitted(machine, caller, Effect.void)
      const where = yield* Effect.fromResult(checkWhere(given))
      const list = yield* Effect.catchTag(
        RcMap.get(lists, canonicalJson([machine, where])),
        "ExceededCapacityError",
        () => new Overloaded({ message: "Too many different lists are watched. Try again soon." })
      )
      yield* Effect.acquireRelease(
        Effect.sync(() => list.watchers.add(watcher)),
        () => Effect.sync(() => list.watchers.delete(watcher))
      )
      watcher.onView(list.snapshot)
    })
  }
})
