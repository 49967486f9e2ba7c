/** Writes down every request that reaches the rooms, those of alarms and presence too, with how it ended. */
import { Cause, Effect, Exit, Result } from "effect"
import { isRetryable, messageOf, type RoomError } from "../../../domain/errors.ts"
import type { Outcome, Request } from "../../../domain/request.ts"
import type { Ask, Host } from "../../../services/rooms/host.ts"
import type { Operation } from "../../linearizability.ts"
import { answerText, type Asked, type History, type Moment } from "../checks/model.ts"
import type { Problem } from "../script.ts"

interface Begun {
  readonly input: Asked
  readonly start: number
}

type Ending = Exit.Exit<unknown, RoomError>

/** Requests in one list must act as if each had come alone, so that is how they are noted. */
const endingOfPart = (exit: Ending, at: number): Ending => {
  if (Exit.isFailure(exit) || !Array.isArray(exit.value)) return exit
  const outcome: Outcome = exit.value[at]
  return Result.isSuccess(outcome) ? Exit.succeed(outcome.success) : Exit.fail(outcome.failure)
}

export class Recorder {
  private readonly operations: Array<Operation<Asked, string>> = []
  private readonly waiting = new Set<Begun>()
  /** Requests whose callers are gone. Each may yet be applied, until the server is at rest. */
  private abandoned: Array<Begun> = []
  /** For each moment of the history, how many lines of the story had been told. */
  readonly lines: Array<number> = []
  private readonly when: () => Moment
  private readonly told: () => number
  private readonly onProblem: (problem: Problem) => void

  constructor(when: () => Moment, told: () => number, onProblem: (problem: Problem) => void) {
    this.when = when
    this.told = told
    this.onProblem = onProblem
  }

  /** In the order that the requests were made. */
  get history(): History {
    return this.operations.toSorted((a, b) => a.start - b.start)
  }

  aroundAsk(ask: Ask): Ask {
    return (address, requests, patient) => {
      const asking = ask(address, requests, patient)
      // A signal's answer waits for no commit, so it has no place in the order. It may fire timers.
      return requests.every(({ kind }) => kind === "Signal")
        ? this.record([{ kind: "Tick" }], asking, false)
        : this.record(requests, asking, true)
    }
  }

  around(host: Host["Service"]): Host["Service"] {
    return {
      ask: this.aroundAsk(host.ask),
      // To watch is to read, which fires timers and restarts a grace. The views are checked elsewhere.
      watch: (address, identity, watcher) =>
        this.record([{ kind: "Read", identity }], host.watch(address, identity, watcher), false)
    }
  }

  serverRests(): void {
    for (const begun of this.abandoned) {
      this.operations.push({ ...begun, end: this.nextMoment(), unknown: true })
    }
    this.abandoned = []
  }

  serverEnds(): void {
    this.abandoned.push(...this.waiting)
    this.waiting.clear()
    this.serverRests()
  }

  /** Notes what the store holds. It must be where the answers so far have led. */
  saw(saved: string): void {
    this.operations.push({ ...this.begin(undefined), end: this.nextMoment(), output: saved })
  }

  private nextMoment(): number {
    return this.lines.push(this.told()) - 1
  }

  private begin(request: Request | undefined): Begun {
    return { input: { request, ...this.when() }, start: this.nextMoment() }
  }

  private record<A, R>(
    requests: ReadonlyArray<Request>,
    asking: Effect.Effect<A, RoomError, R>,
    isAnswer: boolean
  ): Effect.Effect<A, RoomError, R> {
    return Effect.suspend(() => {
      const parts = requests.map((part) => this.begin(part))
      for (const begun of parts) this.waiting.add(begun)
      const endAll = (exit: Ending) =>
        parts.forEach((begun, at) => this.end(begun, endingOfPart(exit, at), isAnswer))
      return Effect.onExit(asking, (exit) => Effect.sync(() => endAll(exit)))
    })
  }

  private end(begun: Begun, exit: Ending, isAnswer: boolean): void {
    this.waiting.delete(begun)
    const answer = answerOf(exit)
    const error = answer && Result.isFailure(answer) ? answer.failure : undefined
    if (Exit.isFailure(exit) && Cause.hasDies(exit.cause)) {
      const message = `A request ended in a defect: ${messageOf(Cause.squash(exit.cause))}`
      this.onProblem({ kind: "defect", message })
    }
    if (answer === undefined || !isAnswer || error?._tag === "OutcomeUnknown") {
      this.abandoned.push(begun)
    } else if (error === undefined || !isRetryable(error)) {
      this.operations.push({ ...begun, end: this.nextMoment(), output: answerText(answer) })
    }
    // Any other outage promises that nothing changed, so the history must make sense without it.
  }
}

/** How a call ended, unless it was cut off. */
export const answerOf = <A>(
  exit: Exit.Exit<A, RoomError>
): Result.Result<A, RoomError> | undefined => {
  if (Exit.isSuccess(exit)) return Result.succeed(exit.value)
  const error = exit.cause.reasons.find(Cause.isFailReason)?.error
  return error && Result.fail(error)
}
