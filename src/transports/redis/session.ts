/** One Redis client's conversation: decode what has arrived, ask once for each run, write once. */
import { Cause, Effect, Exit, Fiber, Latch, Result, type Scope } from "effect"
import type { RoomError } from "../../domain/errors.ts"
import { keyword, type Words } from "../../machines/keyspace/arguments.ts"
import { Refusal, type Reply } from "../../machines/keyspace/reply.ts"
import { makeRunInline, type RunInline } from "../sockets/inline.ts"
import { failureReply, perform } from "./command.ts"
import { notSignedIn } from "./commands/connection.ts"
import { aborted } from "./commands/keys.ts"
import type { Peer } from "./peer.ts"
import { ProtocolError } from "./resp/input.ts"
import { HttpRequest, RequestDecoder } from "./resp/requests.ts"
import { lookUp, type Row } from "./table.ts"
import { Transaction } from "./transaction.ts"

const LONGEST_RUN = 1024
const QUEUED: Reply = { status: "QUEUED" }

interface Request {
  readonly words: Words
  readonly command: Row | Refusal
}

/** A failure answers all of the commands. A defect is thrown. */
const repliesOf = (
  commands: ReadonlyArray<Words>,
  exit: Exit.Exit<ReadonlyArray<Reply>, RoomError>
): ReadonlyArray<Reply> => {
  if (Exit.isSuccess(exit)) return exit.value
  const reply = failureReply(Result.getOrThrowWith(Cause.findError(exit.cause), Cause.squash))
  return commands.map(() => reply)
}

class Session {
  private readonly peer: Peer
  private readonly decoder = new RequestDecoder()
  /** Requests that are decoded but not answered. */
  private ahead: Array<Request> = []
  private broken: ProtocolError | undefined
  /** Open while all that has arrived is answered. */
  private readonly answered = Latch.makeUnsafe(true)
  /** Asking the keyspace and writing its replies need no fiber. All else gets one. */
  private readonly runInline: RunInline

  constructor(peer: Peer, fork: (effect: Effect.Effect<void>) => void) {
    this.peer = peer
    this.runInline = makeRunInline(fork, (bug) => this.crash(bug))
  }

  run(): Effect.Effect<void> {
    const { peer, decoder, answered } = this
    const { connection, output } = peer
    const take = (chunk: Uint8Array) => {
      decoder.push(chunk)
      if (answered.closeUnsafe()) this.runInline(() => this.answerAll())
      else connection.pause()
    }
    return Effect.gen({ self: this }, function* () {
      yield* connection
        .flow(take)
        .pipe(Effect.tap(answered.await), Effect.ensuring(peer.subscriptions.clear))
      if (peer.subscriptions.isDropped) {
        const warning = Effect.logWarning("Dropped a Redis subscriber that did not keep up.")
        yield* Effect.annotateLogs(warning, { address: connection.address })
      }
      // Clients match replies to commands by their order, and some crash at one too many. So only
      // a broken request, whose turn it is, hears why the connection ends.
      const { broken, ahead } = this
      if (broken !== undefined && !(broken instanceof HttpRequest) && ahead.length === 0) {
        output.send(new Refusal(`Protocol error: ${broken.message}`).reply)
      }
      yield* output.sentDownTo(0)
    })
  }

  /** Ends early at a request for the keyspace, whose answer takes the work up again. */
  private answerAll(): Effect.Effect<void> {
    const { peer } = this
    while (!peer.connection.isStopping) {
      const request = this.peek(0)
      if (request === undefined) break
      const verdict = this.admit(request)
      if ("run" in verdict) {
        const commands = this.runFrom(verdict)
        if (verdict.run === "keyspace") {
          peer.shared.database.run({
            commands,
            answer: (exit) => this.runInline(() => this.sendAll(repliesOf(commands, exit).values()))
          })
          return Effect.void
        }
        const performed = perform(verdict.run, peer, commands)
        return Effect.flatMap(performed, (replies) => this.sendAll(replies[Symbol.iterator]()))
      }
      this.ahead.shift()
      peer.output.send(verdict.reply)
      if (peer.isBehind) return Effect.flatMap(peer.mayContinue(), () => this.answerAll())
    }
    if (this.broken !== undefined) peer.connection.stop()
    peer.output.flush()
    peer.connection.resume()
    this.answered.openUnsafe()
    return Effect.void
  }

  private crash(bug: unknown): Effect.Effect<void> {
    this.peer.connection.destroy()
    this.answered.openUnsafe()
    return Effect.logError("A Redis session failed.", Cause.die(bug))
  }

  private sendAll(replies: Iterator<Reply | undefined>): Effect.Effect<void> {
    const { peer } = this
    let answered = 0
    let next: IteratorResult<Reply | undefined> | undefined
    while (!(next = replies.next()).done) {
      answered++
      if (next.value !== undefined) peer.output.send(next.value)
      if (peer.isBehind) break
    }
    this.ahead = answered === this.ahead.length ? [] : this.ahead.slice(answered)
    return next.done
      ? this.answerAll()
      : Effect.flatMap(peer.mayContinue(), () => this.sendAll(replies))
  }

  /** Decodes no further than it must, because `AUTH` changes the limits for what follows it. */
  private peek(index: number): Request | undefined {
    if (index === this.ahead.length && this.broken === undefined) {
      try {
        const words = this.decoder.next(this.peer.isOperator)
        if (words !== undefined) this.ahead.push({ words, command: lookUp(words) })
      } catch (thrown) {
        if (!(thrown instanceof ProtocolError)) throw thrown
        this.broken = thrown
      }
    }
    return this.ahead[index]
  }

  /** The first request, and those after it that can be asked together with it. */
  private runFrom({ run, isBatched }: Row): Array<Words> {
    const requests = [this.ahead[0]!.words]
    while (isBatched && requests.length < LONGEST_RUN) {
      const next = this.peek(requests.length)
      if (next === undefined || next.command instanceof Refusal || next.command.run !== run) break
      requests.push(next.words)
    }
    return requests
  }

  /** The command to run now, or else the reply: it was refused, or queued for `EXEC`. */
  private admit({ words, command }: Request): Row | { readonly reply: Reply } {
    const { peer } = this
    if (command instanceof Refusal) return this.refuse(words, command)
    const { flags, name } = command
    if (!peer.isOperator && !flags.includes("no_auth")) return this.refuse(words, notSignedIn(peer))
    if (peer.isOnlySubscriber && !flags.includes("subscribed")) {
      const allowed = "(P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET"
      const problem = `Can't execute '${name}': only ${allowed} are allowed in this context`
      return this.refuse(words, new Refusal(problem))
    }
    const { transaction } = peer
    if (transaction.queued === undefined || flags.includes("no_queue")) return command
    if (flags.includes("no_multi")) {
      return this.refuse(words, new Refusal("Command not allowed inside a transaction"))
    }
    const refusal = transaction.reserve(words)
    if (refusal !== undefined) return this.refuse(words, refusal)
    transaction.queued.push({ command, words })
    return { reply: QUEUED }
  }

  private refuse(words: Words, refusal: Refusal): Refusal {
    const { peer } = this
    if (keyword(words[0]) === "exec") {
      peer.transaction = new Transaction()
      return aborted(`: ${refusal.reply.error.replace(/^ERR /, "")}`)
    }
    if (peer.transaction.queued !== undefined) peer.transaction.isSpoiled = true
    return refusal
  }
}

export const converse = Effect.fnUntraced(function* (
  peer: Peer
): Effect.fn.Return<void, never, Scope.Scope> {
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  const scope = yield* Effect.scope
  yield* new Session(peer, (effect) => void Fiber.runIn(runFork(effect), scope)).run()
})
