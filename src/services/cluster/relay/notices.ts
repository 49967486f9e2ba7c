/**
 * The notices that wait for the other node to take those before them. What waits for each watch is
 * bounded: a slow node loses signals, then events and views in between, but never the newest view.
 */
import { Effect, Latch } from "effect"
import { limits } from "../../../domain/limits.ts"
import type { Snapshot } from "../../../domain/request.ts"
import type { Receiver } from "../residents.ts"
import { packView } from "../wire.ts"
import { charactersIn, MESSAGE_CHARACTERS, type Notice } from "./protocol.ts"

/** How many views of one watch may wait. Past this, each replaces the one before. */
const UNSENT_VIEWS = 64

/** How many characters of them may wait for one watch. Past this, the newest are dropped. */
const UNSENT = { event: limits.unsentBytes, signal: 256 * 1024 } as const

/** What holding an event or a signal costs, beside its text. */
const OVERHEAD = 256

interface Watch {
  readonly id: number
  /** The last view that has gone out. */
  sent: Snapshot | undefined
  /** Those that wait, oldest first. */
  readonly views: Array<Snapshot>
  readonly characters: Record<keyof typeof UNSENT, number>
}

/** A view is packed only when it goes out, since until then a newer one may take its place. */
type Unsent =
  | { readonly kind: "view"; readonly watch: Watch }
  | { readonly kind: keyof typeof UNSENT; readonly watch: Watch; readonly text: string }
  | { readonly kind: "ready"; readonly notice: Notice }

/** One message. A room tells its watches one after another, so those that hear the same are joined. */
class Message {
  readonly notices: Array<Notice> = []
  characters = 0
  private last:
    { readonly from: unknown; readonly to: unknown; readonly ids: Array<number> } | undefined

  add(unsent: Unsent): void {
    if (unsent.kind === "ready") return this.push(unsent.notice)
    const { kind, watch } = unsent
    if (kind === "view") {
      const [before, after] = [watch.sent, watch.views.shift()!]
      watch.sent = after
      this.share(watch.id, kind, before, after, () => packView(before, after))
    } else {
      watch.characters[kind] -= unsent.text.length + OVERHEAD
      this.share(watch.id, kind, kind, unsent.text, () => unsent.text)
    }
  }

  private share(
    id: number,
    kind: Notice["kind"],
    from: unknown,
    to: unknown,
    pack: () => string
  ): void {
    const { last } = this
    if (last !== undefined && last.to === to && last.from === from) {
      this.characters += String(id).length
      return void last.ids.push(id)
    }
    const ids = [id]
    this.push({ ids, kind, version: -1, texts: [pack()] })
    this.last = { from, to, ids }
  }

  private push(notice: Notice): void {
    this.notices.push(notice)
    this.characters += charactersIn(notice)
    this.last = undefined
  }
}

export class Notices {
  private readonly unsent: Array<Unsent> = []
  private readonly hasSome = Latch.makeUnsafe()
  private lastTold: { readonly value: object; readonly text: string } | undefined

  /** Waits for a notice, and for whatever else its turn brings. */
  readonly next: Effect.Effect<ReadonlyArray<Notice>> = this.hasSome.await.pipe(
    Effect.andThen(Effect.yieldNow),
    Effect.map(() => {
      const message = new Message()
      let end = 0
      while (end < this.unsent.length && message.characters < MESSAGE_CHARACTERS) {
        message.add(this.unsent[end++]!)
      }
      this.unsent.splice(0, end)
      if (this.unsent.length === 0) this.hasSome.closeUnsafe()
      return message.notices
    })
  )

  add(notice: Notice): void {
    this.queue({ kind: "ready", notice })
  }

  /** Passes on what a room tells the watch that has this id. */
  receiverFor(id: number): Receiver {
    const watch: Watch = { id, sent: undefined, views: [], characters: { event: 0, signal: 0 } }
    return {
      onView: (snapshot) => {
        if (watch.views.length === UNSENT_VIEWS) watch.views.pop()
        else this.queue({ kind: "view", watch })
        watch.views.push(snapshot)
      },
      onEvent: (event) => this.tell(watch, "event", event),
      onSignal: (signal) => this.tell(watch, "signal", signal),
      onBegun: () => this.add({ ids: [id], kind: "begun", version: -1, texts: [] })
    }
  }

  private tell(watch: Watch, kind: keyof typeof UNSENT, value: object): void {
    if (watch.characters[kind] >= UNSENT[kind]) return
    if (this.lastTold?.value !== value) this.lastTold = { value, text: JSON.stringify(value) }
    const { text } = this.lastTold
    watch.characters[kind] += text.length + OVERHEAD
    this.queue({ kind, watch, text })
  }

  private queue(unsent: Unsent): void {
    this.unsent.push(unsent)
    this.hasSome.openUnsafe()
  }
}
