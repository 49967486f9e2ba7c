/** The signals of one room that have no answer yet. Unlike a command, none is ever sent again. */
import type { SignalAnswer } from "./api.ts"
import { encode } from "./encode.ts"
import type { RoomkeeperError } from "./error.ts"
import type { Write } from "./socket.ts"

type Reason = Pick<RoomkeeperError, "code" | "message">

const refused = ({ code, message }: Reason): SignalAnswer => ({ ok: false, code, message })

export class PendingSignals {
  private readonly waiting = new Map<number | null, (answer: SignalAnswer) => void>()
  /** What sends, or why nothing can be sent. A room is given out only once it is connected. */
  private way: Write | Reason | undefined
  /** Signals are numbered downwards, so that no id is also a command's. */
  private lastId = 0

  send(name: string, data: unknown): Promise<SignalAnswer> {
    const { way } = this
    return new Promise<SignalAnswer>((resolve) => {
      if (typeof way !== "function") throw way
      way(encode({ type: "signal", id: --this.lastId, name, data }))
      this.waiting.set(this.lastId, resolve)
    }).catch(refused)
  }

  /** Gives whether the id is a signal's. */
  answer(id: number | null, failure?: Reason): boolean {
    this.waiting.get(id)?.(failure ? refused(failure) : { ok: true })
    this.waiting.delete(id)
    return id !== null && id < 0
  }

  connect(write: Write): void {
    this.way = write
  }

  disconnect(reason: Reason): void {
    this.way = reason
    for (const id of this.waiting.keys()) this.answer(id, reason)
  }
}
