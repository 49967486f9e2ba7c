/**
 * This node's watchers. Those of one room and identity share a feed: one stream of views, events and
 * signals from the room's owner, which is opened again wherever the room moves.
 */
import { Cause, Deferred, Effect, Exit, type Fiber, FiberSet, type Scope } from "effect"
import { isRetryable, type RoomError, RuleFailed } from "../../../domain/errors.ts"
import type { Address, Identity, Snapshot } from "../../../domain/request.ts"
import { diff } from "../../../domain/values/patch.ts"
import type { Host, Watcher } from "../../rooms/host.ts"
import { WaitList } from "../../rooms/live/wait-list.ts"
import { stopping } from "../../rooms/local-host.ts"
import type { Receiver } from "../residents.ts"
import { noOwner } from "./entity-calls.ts"
import type { CatchUp } from "./forwarding.ts"
import type { Routes } from "./routes.ts"
import { timings } from "../timings.ts"
import { entityIdOf, packWatch } from "../wire.ts"

/** How long an answer waits for its view to reach this node's watchers. */
const CATCH_UP_WITHIN = "2 seconds"

const notShown = (): RuleFailed =>
  new RuleFailed({ message: "The view could not be shown. The server's log says why." })

class Feed implements Receiver {
  readonly watchers = new Set<Watcher>()
  /** Completed when the first view has come, or the feed has ended. */
  readonly begun = Deferred.makeUnsafe<void, RoomError>()
  /** Those who wait for a version to be shown. */
  readonly waitList = new WaitList()
  latest: Snapshot | undefined
  /** How many callers use the feed, shown or not yet. */
  users = 0
  endedWith: RoomError | undefined
  fiber: Fiber.Fiber<unknown, unknown> | undefined
  private readonly report: (defect: unknown) => void

  constructor(report: (defect: unknown) => void) {
    this.report = report
  }

  hasShown(version: number): boolean {
    return this.endedWith !== undefined || (this.latest?.version ?? -1) >= version
  }

  readonly onView: Receiver["onView"] = (snapshot) => {
    const { latest } = this
    // A new owner begins with the current view, which the watchers may have already.
    if (latest?.version === snapshot.version && diff(latest.view, snapshot.view).length === 0)
      return
    this.latest = snapshot
    for (const watcher of this.watchers) this.showTo(watcher, snapshot)
    this.waitList.advance()
  }

  readonly onEvent: Receiver["onEvent"] = (event) => {
    for (const watcher of this.watchers) watcher.onEvent?.(event)
  }

  readonly onSignal: Receiver["onSignal"] = (signal) => {
    for (const watcher of this.watchers) watcher.onSignal?.(signal)
  }

  readonly onBegun = (): void => void Deferred.doneUnsafe(this.begun, Exit.void)

  /** A machine's `text` runs in a watcher, and if it throws, the others must go on. */
  showTo(watcher: Watcher, snapshot: Snapshot): void {
    try {
      watcher.onView(snapshot)
    } catch (defect) {
      this.report(defect)
      if (this.watchers.delete(watcher)) watcher.onEnd(notShown())
    }
  }

  end(reason: RoomError): void {
    this.endedWith = reason
    for (const watcher of this.watchers) watcher.onEnd(reason)
    this.watchers.clear()
    Deferred.doneUnsafe(this.begun, Exit.fail(reason))
    this.waitList.advance()
  }
}

export interface Feeds {
  readonly watch: Host["Service"]["watch"]
  readonly catchUp: CatchUp
}

export const makeFeeds = Effect.fnUntraced(function* (
  routes: Routes,
  read: (address: Address, identity: Identity) => Effect.Effect<Snapshot, RoomError>
): Effect.fn.Return<Feeds, never, Scope.Scope> {
  const rooms = new Map<string, Map<string, Feed>>()
  const fork = yield* FiberSet.makeRuntime()
  const report = (defect: unknown) =>
    void fork(Effect.logError("A view could not be shown.", Cause.die(defect)))
  let isStopping = false
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      isStopping = true
      for (const feeds of rooms.values()) for (const feed of feeds.values()) feed.end(stopping())
    })
  )

  const follow = (id: string, watch: string, feed: Feed) =>
    routes.watch(id, watch, feed).pipe(
      Effect.catchIf(isRetryable, () => Effect.void),
      Effect.andThen(Effect.sleep(timings.pollMs / 2)),
      Effect.forever,
      Effect.catch((reason) => Effect.sync(() => feed.end(reason))),
      Effect.catchDefect((defect) =>
        Effect.sync(() => {
          report(defect)
          feed.end(notShown())
        })
      )
    )

  const open = (id: string, identity: Identity, evenIfMissing: boolean) => {
    const key = packWatch(identity, evenIfMissing)
    return Effect.acquireRelease(
      Effect.sync(() => {
        const feeds = rooms.get(id) ?? new Map<string, Feed>()
        let feed = feeds.get(key)
        if (feed === undefined || feed.endedWith !== undefined) {
          rooms.set(id, feeds.set(key, (feed = new Feed(report))))
          feed.fiber = fork(follow(id, key, feed))
        }
        feed.users++
        return feed
      }),
      (feed) =>
        Effect.sync(() => {
          if (--feed.users > 0) return
          feed.fiber?.interruptUnsafe()
          feed.end(stopping())
          const feeds = rooms.get(id)
          if (feeds?.get(key) === feed) feeds.delete(key)
          if (feeds?.size === 0) rooms.delete(id)
        })
    )
  }

  const catchUp: CatchUp = (id, version) => {
    const feeds = rooms.get(id)?.values() ?? []
    const behind = [...feeds].filter((feed) => !feed.hasShown(version))
    if (behind.length === 0) return Effect.void
    return Effect.forEach(behind, (feed) => feed.waitList.until(() => feed.hasShown(version))).pipe(
      Effect.timeoutOption(CATCH_UP_WITHIN),
      Effect.asVoid
    )
  }

  const watch: Feeds["watch"] = Effect.fnUntraced(function* (address, identity, watcher) {
    const evenIfMissing = watcher.evenIfMissing === true
    // A feed that is open may lag, so the newcomer's first view must be no older than this one.
    const current = yield* Effect.catchIf(
      read(address, identity),
      (error) => error._tag === "RoomNotFound" && evenIfMissing,
      () => Effect.undefined
    )
    if (isStopping) return yield* stopping()
    const feed = yield* open(entityIdOf(address), identity, evenIfMissing)
    yield* Deferred.await(feed.begun).pipe(
      Effect.andThen(feed.waitList.until(() => feed.hasShown(current?.version ?? -1))),
      Effect.timeoutOrElse({ duration: timings.patienceMs, orElse: () => Effect.fail(noOwner()) })
    )
    const attend = Effect.suspend(() => {
      if (feed.endedWith !== undefined) return Effect.fail(feed.endedWith)
      feed.watchers.add(watcher)
      if (feed.latest !== undefined && current !== undefined) feed.showTo(watcher, feed.latest)
      return Effect.void
    })
    yield* Effect.acquireRelease(attend, () => Effect.sync(() => feed.watchers.delete(watcher)))
  })

  return { watch, catchUp }
})
