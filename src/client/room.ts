/** Keeps one room entered: connects, follows its view, and reconnects until it is closed. */
import { applyPatch } from "../domain/values/apply-patch.ts"
import type { ServerFrame } from "../domain/wire.ts"
import type { Room, Snapshot } from "./api.ts"
import { failureAt, outcomeUnknown, RoomkeeperError, timedOut } from "./error.ts"
import { Listeners } from "./listeners.ts"
import { PendingCalls } from "./pending-calls.ts"
import { PendingSignals } from "./pending-signals.ts"
import { Predictions } from "./predictions.ts"
import type { Attempt, Servers } from "./servers.ts"
import { converse, type Write } from "./socket.ts"

export type Place = Pick<Room, "id" | "seat" | "token">

/** How to get into a room. */
export interface Entrance {
  /** Whether getting in changes the room, so that silence leaves the outcome unknown. */
  readonly takesSeat?: boolean
  /** The first frame of each connection. `place` is what the server last said that it gave. */
  readonly greeting: (place: Place | undefined, attempt: Attempt) => string | Promise<string>
}

/** Calls are numbered from 1. */
export const GREETING_ID = 0

/** A view comes before its command's reply, and a listener may well close the room on seeing it. */
const CLOSE_WITHIN_MS = 1000

const closed = (): RoomkeeperError =>
  new RoomkeeperError({ code: "Closed", message: "The room was closed on this side." })

export const enter = (servers: Servers, entrance: Entrance): Promise<Room> =>
  new Promise((resolve, reject) => {
    const deadlines = servers.makeDeadlines()
    const calls = new PendingCalls(servers.timeoutMs, deadlines)
    const signals = new PendingSignals()
    const changes = new Listeners<[Snapshot]>()
    const events = new Listeners<[data: unknown]>()
    const heard = new Listeners<[data: unknown, seat: number]>()
    const life = new AbortController()
    const { signal } = life
    let place: Place | undefined
    let failures = 0
    let mayBeSeated = false
    /** What the server showed last. The snapshot has this with the predictions laid over it. */
    let saved: Pick<Snapshot, "view" | "version" | "over"> = {
      view: null,
      version: -1,
      over: false
    }
    let snapshot: Snapshot = { ...saved, status: "reconnecting", error: undefined }

    const publish = (changed: Partial<Snapshot>) => {
      if (snapshot.status === "closed") return
      snapshot = { ...snapshot, ...changed }
      changes.tell("", snapshot)
    }

    const show = (changed?: Partial<Snapshot>) => {
      if (snapshot.status === "closed") return
      if (!predictions.holdsViews)
        publish({ ...saved, view: predictions.layOver(saved.view), ...changed })
      else if (changed) publish(changed)
    }

    const predictions = new Predictions(
      () => signal.aborted || show(),
      (predict) => publish({ view: predict(snapshot.view) })
    )

    const end = (error?: RoomkeeperError) => {
      if (signal.aborted) return
      life.abort()
      clearDeadline()
      reject(error)
      calls.end(error ?? closed())
      signals.disconnect(error ?? closed())
      deadlines.stall()
      publish({ ...saved, status: "closed", error: calls.hasLeft ? undefined : error })
    }

    let clearDeadline = deadlines.set(() => {
      const error = timedOut(servers.timeoutMs, calls.outage)
      end(mayBeSeated ? outcomeUnknown("joining", error) : error)
    })

    const controls: Omit<Room, keyof Place> = {
      send: async (name, input, { ifVersion, optimistic } = {}) => {
        const prediction = optimistic && predictions.make(optimistic)
        const announce = prediction && true
        const verdict = (await calls.add(
          { type: "command", name, input, ifVersion, announce },
          prediction
        ))!
        if (predictions.holdsViews && snapshot.version < saved.version) {
          await new Promise<void>((shown) => predictions.afterViews(shown))
        }
        return verdict.type === "reply"
          ? { ok: true, reply: verdict.reply, version: verdict.version }
          : { ok: false, code: verdict.code, details: verdict.details ?? null }
      },
      getSnapshot: () => snapshot,
      subscribe: (listener) => changes.add("", listener),
      on: (name, listener) => events.add(name, listener),
      signal: (name, data) => signals.send(name, data),
      onSignal: (name, listener) => heard.add(name, listener),
      leave: async () => {
        const verdict = place?.seat === undefined ? undefined : await calls.add({ type: "leave" })
        if (verdict?.type === "error") throw new RoomkeeperError(verdict)
        end()
      },
      close: () => {
        if (snapshot.status === "reconnecting") end()
        if (snapshot.status === "closed") return
        const timer = setTimeout(() => end(), CLOSE_WITHIN_MS)
        clearDeadline = () => clearTimeout(timer)
        signals.disconnect(closed())
        calls.finish(closed(), end)
        publish({ ...saved, status: "closed" })
      }
    }

    const onFrame = (frame: ServerFrame, write: Write) => {
      switch (frame.type) {
        case "joined":
          place = {
            id: frame.room,
            seat: frame.seat ?? undefined,
            token: frame.token ?? place?.token
          }
          return
        case "view": {
          if (place === undefined) throw new TypeError("A view came from no room.")
          if (snapshot.status === "reconnecting") {
            // With calls waiting, only an answer shows that the trouble is over.
            if (calls.isEmpty) failures = 0
            calls.connect(write)
            signals.connect(write)
            clearDeadline()
            resolve({ ...place, ...controls })
          }
          const { view, version, over } = frame
          saved = { view, version, over }
          return show(
            snapshot.status === "reconnecting"
              ? { status: "connected", error: undefined }
              : undefined
          )
        }
        case "patch": {
          const { version, over, patch } = frame
          saved = { view: applyPatch(saved.view, patch), version, over }
          return show()
        }
        case "applying":
          return calls.applying(frame.id)
        case "event":
          return predictions.afterViews(() => {
            if (snapshot.status !== "closed" && !signal.aborted) events.tell(frame.name, frame.data)
          })
        case "signals":
          for (const { name, data, seat } of frame.signals) {
            if (snapshot.status !== "closed") heard.tell(name, data, seat)
          }
          return
        case "signalled":
          return void signals.answer(frame.id)
        case "end":
          throw new RoomkeeperError(frame)
        case "error":
        case "reply":
          if (frame.type === "error" && frame.id === GREETING_ID) throw new RoomkeeperError(frame)
          if (frame.type === "error" && signals.answer(frame.id, frame)) return
          calls.answer(frame)
          failures = 0
      }
    }

    const stayConnected = async () => {
      while (!signal.aborted) {
        const url = servers.current
        const attempt = { url, signal, onProgress: deadlines.progress }
        try {
          const greeting = await entrance.greeting(place, attempt)
          const onOpen = (write: Write) => {
            mayBeSeated ||= entrance.takesSeat === true
            write(greeting)
          }
          await converse(servers, attempt, { onOpen, onFrame })
        } catch (thrown) {
          const error = failureAt(url, thrown)
          if (snapshot.status === "closed" || !error.retryable) return end(error)
          calls.disconnect(error)
          signals.disconnect(error)
          deadlines.stall()
          if (snapshot.status === "connected") publish({ status: "reconnecting", error })
          await servers.backOff(url, failures++, signal)
        }
      }
    }
    void stayConnected()
  })
