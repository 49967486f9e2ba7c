/**
 * Passes lines between a terminal and a server, one at a time, and goes back to the same seat when
 * the connection ends. A line is never sent twice, and one that was not sent yet is never lost.
 */
import { randomUUID } from "node:crypto"
import { Data, Effect, Schedule } from "effect"
import { limits } from "../../domain/limits.ts"
import { invalidToken, kicked, seatTakenOver } from "../../domain/room.ts"
import { type Bound, formatBound } from "../../services/address.ts"
import { CommandFailed } from "../report.ts"
import { type Link, openLink, Unreachable } from "./link.ts"
import type { Terminal } from "./terminal.ts"

const ANSWER_WITHIN = "20 seconds"
const RETRY_EVERY = "250 millis"
const RETRY_FOR = "5 minutes"
/** Enough of the latest lines to tell whether a game's last view has been shown. */
const REMEMBERED_LINES = 1000

const SEATED = /^Room \S+\. To come back later, type: (\/resume \S+)$/
const WATCHING = /^Watching room \S+\.$/
const MOVES = /^\s*\/(new|join|resume|watch)\s/i
const RESUMES = /^\s*\/resume\s+\S+\s*$/i
const QUITS = /^\s*\/quit(\s|$)/i
const TAKEN_OVER = seatTakenOver().message

const isGone = (line: string): boolean =>
  line === invalidToken().message || line === kicked().message || line.startsWith("There is no ")

/** The connection ended, or could not get back to the seat, and another may do better. */
class Dropped extends Data.TaggedError("Dropped") {}

/** What to type to get back to a room, and the line that the server answers it with. */
interface Place {
  readonly wayBack: string
  readonly heading: string
  /** Lets the server refuse our return if the seat was resumed elsewhere in the meantime. */
  readonly holder: string
}

class Conversation {
  private readonly server: Bound
  private readonly terminal: Terminal
  private readonly shown: Array<string> = []
  private place: Place | undefined
  private unanswered: string | undefined
  private isOffline = false

  constructor(server: Bound, terminal: Terminal) {
    this.server = server
    this.terminal = terminal
  }

  run(): Effect.Effect<void, CommandFailed> {
    return Effect.gen({ self: this }, function* () {
      let isOver = yield* Effect.scoped(Effect.flatMap(this.arrive(), (link) => this.relay(link)))
      while (!isOver) isOver = yield* this.comeBack()
    })
  }

  private arrive() {
    const at = formatBound(this.server)
    const elsewhere = "name another with --host and --port"
    const fail = (message: string) => Effect.fail(new CommandFailed({ message }))
    const noGame = fail(`No game began at ${at}.\nTry again, or ${elsewhere}.`)
    return openLink(this.server).pipe(
      Effect.tap((link) =>
        Effect.flatMap(this.ask(link, undefined), (isOpen) =>
          isOpen || this.place !== undefined ? Effect.void : noGame
        )
      ),
      Effect.timeoutOrElse({ duration: ANSWER_WITHIN, orElse: () => noGame }),
      Effect.catchTag("Unreachable", ({ code }) =>
        fail(`No server answers at ${at} (${code}).\nStart one with roomkeeper, or ${elsewhere}.`)
      )
    )
  }

  /** Runs until the connection or the input ends. Gives whether there is nothing to go back to. */
  private relay(link: Link): Effect.Effect<boolean> {
    const { typed, notify } = this.terminal
    const next = Effect.raceFirst(
      Effect.as(link.pushed.ready, link.pushed),
      Effect.as(typed.ready, typed)
    )
    return Effect.gen({ self: this }, function* () {
      while (true) {
        const inbox = yield* next
        const line = yield* inbox.take
        if (line === undefined) return inbox === typed || this.shown.at(-1) === TAKEN_OVER
        if (inbox !== typed) this.show(line)
        else if (Buffer.byteLength(line) > limits.lineBytes) {
          notify(`That line is longer than ${limits.lineBytes} bytes, and was not sent.`)
        } else if (!(yield* this.ask(link, line))) {
          this.unanswered = line
          return QUITS.test(line) || this.shown.at(-1) === TAKEN_OVER
        }
      }
    })
  }

  private ask(link: Link, line: string | undefined): Effect.Effect<boolean> {
    // A view may quote other players, so only the heading that answers a move is believed.
    let mayMove = line === undefined || MOVES.test(`${line} `)
    const holder = randomUUID()
    const sent = line !== undefined && RESUMES.test(line) ? `${line} holder=${holder}` : line
    return link.ask(sent, (heading) => {
      this.show(heading)
      const wayBack = WATCHING.test(heading) ? line : SEATED.exec(heading)?.[1]
      if (!mayMove || wayBack === undefined) return
      // Asking for the seat that we are in takes nothing, so its holder stays.
      if (wayBack !== this.place?.wayBack) this.place = { wayBack, heading, holder }
      mayMove = false
    })
  }

  /** A finished game and a killed server end a connection alike. Going back tells them apart. */
  private comeBack(): Effect.Effect<boolean, CommandFailed> {
    const { place } = this
    const lost = `The connection to ${formatBound(this.server)} was lost.`
    if (place === undefined) return Effect.fail(new CommandFailed({ message: lost }))
    const attempt = openLink(this.server).pipe(
      Effect.flatMap((link) => this.reenter(link, place)),
      Effect.timeoutOrElse({ duration: ANSWER_WITHIN, orElse: () => Effect.fail(new Dropped()) }),
      Effect.flatMap((link) => (link === undefined ? Effect.succeed(true) : this.relay(link))),
      Effect.scoped
    )
    const isPassing = (error: unknown) => error instanceof Dropped || error instanceof Unreachable
    const later = `To come back later, run roomkeeper play and type: ${place.wayBack}`
    return attempt.pipe(
      Effect.tapError((error) =>
        Effect.sync(() => {
          if (!isPassing(error) || this.isOffline) return
          this.isOffline = true
          this.terminal.notify(`${lost} Trying again for ${RETRY_FOR}; Ctrl-C gives up.`)
        })
      ),
      Effect.retry({
        while: isPassing,
        schedule: Schedule.upTo(Schedule.jittered(Schedule.spaced(RETRY_EVERY)), {
          duration: RETRY_FOR
        })
      }),
      Effect.catchTag(["Dropped", "Unreachable"], () =>
        Effect.fail(new CommandFailed({ message: `The server did not come back.\n${later}` }))
      )
    )
  }

  /** Gives the link once it is back in the room, or nothing if the room is over or the seat is another's. */
  private reenter(link: Link, { wayBack, heading, holder }: Place) {
    return Effect.gen({ self: this }, function* () {
      // Every connection starts in a seat of its own, which the player need not hear of.
      if (!(yield* link.ask(undefined, () => {}))) return yield* new Dropped()
      const heard: Array<string> = []
      const request = RESUMES.test(wayBack) ? `${wayBack} reconnect=${holder}` : wayBack
      const isOpen = yield* link.ask(request, (line) => heard.push(line))
      if (!heard.includes(heading)) {
        if (heard.includes(TAKEN_OVER)) return void this.show(TAKEN_OVER)
        const reason = heard.find(isGone)
        if (reason === undefined) return yield* new Dropped()
        return yield* new CommandFailed({ message: `The game cannot be resumed. ${reason}` })
      }
      const view = heard.slice(heard.indexOf(heading) + 1)
      if (!isOpen && view.at(-1)?.startsWith("The server is stopping.")) return yield* new Dropped()
      if (!isOpen && this.shown.slice(-view.length).join("\n") === view.join("\n")) return undefined
      this.terminal.notify(
        this.unanswered === undefined
          ? "Resumed."
          : `Resumed. No answer came to "${this.unanswered}", so see whether it counted.`
      )
      this.unanswered = undefined
      this.isOffline = false
      for (const line of view) this.show(line)
      return isOpen ? link : undefined
    })
  }

  private show(line: string): void {
    this.terminal.show(line)
    if (this.shown.push(line) > REMEMBERED_LINES) this.shown.shift()
  }
}

/** Ends when the input, the game or the player does. */
export const converse = (server: Bound, terminal: Terminal): Effect.Effect<void, CommandFailed> =>
  new Conversation(server, terminal).run()
