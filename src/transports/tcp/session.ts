/** One terminal's conversation: each line becomes a call to the rooms service. */
import { Cause, Effect, Exit, Result, Scope } from "effect"
import { type RoomError, RoomNotFound } from "../../domain/errors.ts"
import type { Claim } from "../../domain/holders.ts"
import { limits } from "../../domain/limits.ts"
import { type Address, type Snapshot, SPECTATOR } from "../../domain/request.ts"
import { describeError, type TextForm } from "../../domain/machine/text.ts"
import type { JoinFields } from "../../domain/wire.ts"
import type { Access } from "../../services/access.ts"
import type { Caller, Joined } from "../../services/rooms/api.ts"
import type { Machines } from "../../services/rooms/machines.ts"
import type { Rooms } from "../../services/rooms/rooms.ts"
import type { Visitor } from "../../services/settings.ts"
import { type GuardFor, guardText } from "../../services/watchdog/guard.ts"
import type { Connection } from "../sockets/connection.ts"
import { claimIn, HELP, readJoin, splitLine } from "./arguments.ts"
import { LineDecoder } from "./lines.ts"
import { print, Screen } from "./screen.ts"

export interface Services {
  readonly rooms: Rooms["Service"]
  readonly access: Access["Service"]
  readonly machines: Machines["Service"]
  readonly guardFor: GuardFor
  /** The public machines, those with seats first. A new connection joins the first. */
  readonly forms: ReadonlyMap<string, TextForm>
}

/** The room that the terminal is in. */
interface Place {
  readonly address: Address
  readonly joined: Joined | undefined
  readonly screen: Screen
  readonly watching: Scope.Closeable
}

const STOPPING = "The server is stopping. To come back later, use /resume."

type Work = Effect.Effect<void, RoomError>

export class Session {
  private readonly services: Services
  private readonly connection: Connection
  private readonly caller: Caller
  private place: Place | undefined

  constructor(services: Services, connection: Connection) {
    this.services = services
    this.connection = connection
    this.caller = { address: connection.address, patient: true, connects: true }
  }

  run(): Effect.Effect<void, never, Scope.Scope> {
    const { connection } = this
    const decoder = new LineDecoder()
    const readLines = Effect.fnUntraced(
      { self: this },
      function* (chunks: ReadonlyArray<Uint8Array>) {
        for (const chunk of chunks) {
          for (const line of decoder.push(chunk)) {
            yield* this.guarded(() => this.handle(line))
            if (connection.isStopping) return
            yield* connection.flushed
          }
        }
        if (decoder.isTooLong) this.end(`That line is longer than ${limits.lineBytes} bytes.`)
      }
    )

    return Effect.gen({ self: this }, function* () {
      yield* Effect.addFinalizer(() => this.stopWatching(this.place))
      connection.onDrain(() => this.safely(() => this.place?.screen.refresh()))
      yield* this.guarded(() =>
        this.services.machines.get(this.machine)!.hasSeats
          ? this.join(this.machine, undefined)
          : this.say("This server has no machine with seats. Type /watch and a room's id.")
      )
      const ending = yield* connection.read(readLines)
      const last = ending === "peer ended" ? decoder.end() : undefined
      if (last !== undefined) yield* this.guarded(() => this.handle(last))
      yield* this.stopWatching(this.place)
      // Nobody chose to leave a server that stops, so every seat is kept.
      if (ending === "draining") print(connection, STOPPING)
      else yield* this.giveUpUnused(this.place?.joined)
    })
  }

  private get machine(): string {
    return this.place?.address.machine ?? [...this.services.forms.keys()][0]!
  }

  private handle(line: string): Work {
    if (line.startsWith("/")) return this.handleSlash(line)
    const { place } = this
    if (place === undefined) return this.say("You are in no room. Type /help.")
    const { address, joined, screen } = place
    if (line === "") return Effect.sync(() => screen.repeat())
    if (joined === undefined)
      return this.say(`You are watching. To play, type: /join ${address.id}`)

    const parsed = screen.form.parse(line, screen.view)
    if (typeof parsed === "string") return this.say(parsed)
    screen.awaitAnswer()
    const command = { name: parsed.command, input: parsed.input, withView: true }
    return Effect.match(this.services.rooms.send(address, joined.player, command, true), {
      onSuccess: (sent) => screen.answer(sent),
      onFailure: (error) => {
        // Losing the seat is told once, by the watcher.
        if (error._tag !== "SeatTakenOver" && error._tag !== "Kicked") screen.refuse(error)
      }
    })
  }

  private handleSlash(line: string): Work {
    const { words, json } = splitLine(line)
    const [word = "", ...args] = words
    const { rooms, forms } = this.services
    const [argument, named = this.machine] = args
    switch (word.toLowerCase()) {
      case "/new":
        return Effect.gen({ self: this }, function* () {
          const machine = argument ?? this.machine
          const { player, options } = yield* Effect.fromResult(readJoin(json))
          yield* this.identify(machine)
          const { id } = yield* rooms.create(machine, { private: true, options }, this.caller)
          yield* this.join(machine, id, player === undefined ? {} : { player })
        })
      case "/join":
        if (argument === undefined && json === "") return this.say("Type /join and a room's code.")
        return Effect.flatMap(Effect.fromResult(readJoin(json)), (wish) =>
          argument === undefined || argument === "*"
            ? this.join(named, undefined, wish)
            : inAnyCase(argument, (id) => this.join(named, id, wish))
        )
      case "/watch":
        if (argument === undefined) return this.say("Type /watch and a room's code.")
        return inAnyCase(argument, (id) => this.spectate({ machine: named, id }))
      case "/resume":
        if (argument === undefined) return this.say("Type /resume and your token.")
        return this.resume(argument, claimIn(args[1]))
      case "/help": {
        const others = `After /new, or a CODE, you may name a machine: ${[...forms.keys()].join(", ")}.`
        return this.say(
          ...forms.get(this.machine)!.help,
          ...HELP,
          ...(forms.size > 1 ? [others] : [])
        )
      }
      case "/quit":
        return Effect.sync(() => this.end("Goodbye."))
      default:
        return this.say("There is no such command. Type /help.")
    }
  }

  private visitor(machine: string): Visitor {
    const { address } = this.connection
    return { transport: "tcp", machine, address, headers: {}, credential: undefined }
  }

  private identify(machine: string): Effect.Effect<string | null, RoomError> {
    if (!this.services.forms.has(machine)) return Effect.fail(this.services.rooms.lacking(machine))
    return this.services.access.identify(this.visitor(machine))
  }

  private join(machine: string, id: string | undefined, wish: JoinFields = {}): Work {
    const held = this.place?.joined
    // Every connection starts in a seat, which may well be in the room that it then asks for.
    if (held?.address.machine === machine && held.address.id === id) {
      if (wish.player !== undefined) print(this.connection, "You sit here already, as you were.")
      return this.resume(held.token)
    }
    const { rooms } = this.services
    return this.identify(machine).pipe(
      Effect.flatMap((user) => rooms.join(machine, { ...wish, id }, { ...this.caller, user })),
      Effect.flatMap((joined) => this.sit(joined)),
      Effect.catchTag("InvalidInput", (error) => {
        if (!/^player\b/.test(error.field)) return Effect.fail(error)
        const how = `/join ${id ?? "*"} ${machine} {"player": {…}}`
        return this.say(error.message, `To say who you are, type: ${how}`)
      })
    )
  }

  private resume(token: string, claim?: Claim): Work {
    const { place } = this
    if (place?.joined?.token === token) {
      return Effect.sync(() => place.screen.repeat(...greeting(place.joined!)))
    }
    return Effect.flatMap(this.services.rooms.resume(token, { ...this.caller, claim }), (joined) =>
      this.sit(joined)
    )
  }

  private sit(joined: Joined): Work {
    return this.enter(joined.address, joined, joined, greeting(joined))
  }

  private spectate(address: Address): Work {
    const { rooms, access, machines } = this.services
    const rules = machines.get(address.machine)
    if (rules === undefined) return Effect.fail(rooms.lacking(address.machine))
    const reading = Effect.andThen(
      access.admitSpectator(rules, this.visitor(rules.name)),
      rooms.read(address, SPECTATOR, true)
    )
    return Effect.flatMap(rooms.visit(SPECTATOR, this.caller, reading), (first) =>
      this.enter(address, undefined, first, [`Watching room ${address.id}.`])
    )
  }

  private enter(
    address: Address,
    joined: Joined | undefined,
    first: Snapshot,
    heading: ReadonlyArray<string>
  ): Work {
    return Effect.gen({ self: this }, function* () {
      const before = this.place
      yield* this.stopWatching(before)
      const { forms, guardFor } = this.services
      const form = guardText(forms.get(address.machine)!, guardFor(address))
      const screen = new Screen(this.connection, form, joined?.seat, first)
      const watching = yield* Scope.make()
      this.place = { address, joined, screen, watching }
      yield* this.giveUpUnused(before?.joined)
      screen.repeat(...heading)
      const onEnd = (reason: RoomError) => this.end(reason.message)
      const onView = (view: Snapshot) => screen.push(view)
      yield* this.services.rooms
        .watch(address, joined?.player ?? SPECTATOR, { onView, onEnd, runsRules: true })
        .pipe(
          Scope.provide(watching),
          Effect.catch((error) => Effect.sync(() => onEnd(error)))
        )
    })
  }

  private stopWatching(place: Place | undefined): Effect.Effect<void> {
    return place === undefined ? Effect.void : Scope.close(place.watching, Exit.void)
  }

  /** Frees a seat that never played, so that a port probe does not use up a game. */
  private giveUpUnused(joined: Joined | undefined): Effect.Effect<void> {
    if (joined === undefined) return Effect.void
    const left = this.services.rooms.leave(joined.address, joined.player, { unlessActed: true })
    return Effect.ignore(left, { log: "Debug", message: "An unused seat stays taken" })
  }

  private say(...lines: ReadonlyArray<string>): Work {
    return Effect.sync(() => print(this.connection, ...lines))
  }

  private end(farewell: string): void {
    if (!this.connection.isStopping) print(this.connection, farewell)
    this.connection.stop()
  }

  /** Tells the player of a failure. A machine's `text` that throws costs only that one line. */
  private guarded(work: () => Work): Effect.Effect<void> {
    return Effect.suspend(work).pipe(
      Effect.catch((error) => this.say(describeError(error))),
      Effect.catchDefect((defect) =>
        Effect.logError(`The text of "${this.machine}" failed.`, Cause.die(defect)).pipe(
          Effect.andThen(this.say("That could not be shown. The server's log says why."))
        )
      ),
      Effect.orDie
    )
  }

  private safely(show: () => void): void {
    if (Result.isFailure(Result.try(show))) this.end("The view could not be shown.")
  }
}

const greeting = ({ seat, address, token }: Joined): ReadonlyArray<string> => [
  `You are player ${seat}`,
  `Room ${address.id}. To come back later, type: /resume ${token}`
]

/** Codes are upper-case, but a room's own id may not be, so the typed spelling goes first. */
const inAnyCase = (typed: string, enter: (id: string) => Work): Work =>
  Effect.catchIf(
    enter(typed),
    (error) => error instanceof RoomNotFound && typed !== typed.toUpperCase(),
    () => enter(typed.toUpperCase())
  )
