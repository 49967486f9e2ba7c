/** The rooms service: all that a transport calls. It checks names, rights and rates, then asks. */
import { Context, Effect, Layer, Result, type Scope } from "effect"
import { InvalidInput, OperatorOnly, type RoomError } from "../../domain/errors.ts"
import { limits } from "../../domain/limits.ts"
import type {
  Address,
  Answers,
  Command,
  Identity,
  Inspection,
  Player,
  Retry,
  RoomEvent,
  Seated,
  Sent,
  Snapshot
} from "../../domain/request.ts"
import { roomNotFound } from "../../domain/room.ts"
import { Entropy } from "../entropy.ts"
import { Settings } from "../settings.ts"
import { type Listing, type OpenRoom, Store } from "../stores/store.ts"
import { checkKey, digest, formatToken, makeSecret, parseToken } from "../tokens.ts"
import { createWithCode } from "./codes.ts"
import { Host, type Watcher } from "./host.ts"
import { Machines, unknownMachine } from "./machines.ts"
import { Matchmaker } from "./matchmaker.ts"
import { makeRateLimit } from "./rate-limit.ts"

/** Someone who has no seat yet. */
export interface Caller {
  readonly operator?: boolean | undefined
  /** The IP address that joins and new rooms are counted against. None: no rate limit. */
  readonly address?: string | undefined
  /** From `Access.identify`. */
  readonly user?: string | null | undefined
  /** Whether to wait at a limit, as a socket does, instead of failing. */
  readonly patient?: boolean | undefined
}

export interface Joined extends Seated {
  readonly address: Address
  readonly token: string
  /** The identity for this connection. It lapses when the seat is resumed elsewhere. */
  readonly player: Player
}

type Answer<A> = Effect.Effect<A, RoomError>

const ROOM_ID = /^(?!\.+$)[\w.:@-]{1,128}$/

const invalidId = (): InvalidInput =>
  new InvalidInput({
    message: "A room's id is 1 to 128 letters, digits and the signs _ - . : @",
    field: "id"
  })

const joined = (address: Address, token: string, tokenHash: string, seated: Seated): Joined => {
  const { seat, hold, version, view, over } = seated
  const player: Player = { role: "player", seat, tokenHash, hold }
  return { address, token, player, seat, hold, version, view, over }
}

const make = Effect.gen(function* () {
  const host = yield* Host
  const store = yield* Store
  const entropy = yield* Entropy
  const machines = yield* Machines
  const matchmaker = yield* Matchmaker
  const { rateLimit } = yield* Settings
  const clock = yield* Effect.clockWith(Effect.succeed)
  const perSeat = makeRateLimit(clock, rateLimit, "commands a second for each seat")
  const perAddress = makeRateLimit(clock, rateLimit, "joins a second for each address")

  const refusal = (machine: string, isOperator: boolean | undefined): RoomError | undefined => {
    const rules = machines.get(machine)
    if (rules === undefined) return unknownMachine(machine)
    if (isOperator || !rules.operatorOnly) return undefined
    return new OperatorOnly({ message: `Only the operator may use "${machine}".` })
  }

  const onMachine = <A>(machine: string, isOperator: boolean | undefined, effect: Answer<A>) => {
    const error = refusal(machine, isOperator)
    return error === undefined ? effect : Effect.fail(error)
  }

  const inRoom = <A, R>(
    address: Address,
    identity: Identity,
    effect: Effect.Effect<A, RoomError, R>,
    creates = false
  ): Effect.Effect<A, RoomError, R> => {
    const error = refusal(address.machine, identity.role === "operator")
    if (error !== undefined) return Effect.fail(error)
    if (ROOM_ID.test(address.id)) return effect
    return Effect.fail(creates ? invalidId() : roomNotFound({ ...address, id: "of that name" }))
  }

  const admitted = <A>(machine: string, caller: Caller, effect: Answer<A>): Answer<A> =>
    onMachine(
      machine,
      caller.operator,
      caller.address === undefined
        ? effect
        : perAddress(caller.address, 1, caller.patient === true, effect)
    )

  const sendAll: Rooms["Service"]["sendAll"] = (address, identity, commands) => {
    const isLimited = identity.role === "player" && rateLimit > 0
    const most = Math.min(limits.waitingPerRoom, isLimited ? rateLimit : Infinity)
    const part = commands.length <= most ? commands : commands.slice(0, most)
    const asked = host.ask(address, { kind: "SendAll", identity, commands: part }, true)
    const limited = isLimited ? perSeat(identity.tokenHash, part.length, true, asked) : asked
    const withRest = (results: Answers["SendAll"]) =>
      Effect.map(sendAll(address, identity, commands.slice(most)), (rest) => results.concat(rest))
    // Once a part fails as a whole, the rest is not sent: it would overtake that part's retry.
    return Effect.catch(
      inRoom(address, identity, part === commands ? limited : Effect.flatMap(limited, withRest)),
      (error) => Effect.succeed(commands.map(() => Result.fail(error)))
    )
  }

  const operator: Identity = { role: "operator" }

  return Rooms.of({
    create: (machine, { id, private: hidden = false, options, retry }, caller) => {
      const room = { private: hidden, options, retry }
      if (id === undefined) {
        const created = createWithCode(host, entropy, machine, room)
        return admitted(
          machine,
          caller,
          Effect.map(created, ({ id }) => ({ id, created: true }))
        )
      }
      const asked = host.ask({ machine, id }, { kind: "Create", ...room }, caller.patient === true)
      const answer = Effect.map(asked, ({ created }) => ({ id, created }))
      return admitted(machine, caller, inRoom({ machine, id }, operator, answer, true))
    },

    join: (machine, { id, key }, caller) =>
      Effect.gen(function* () {
        if (machines.get(machine)?.operatorOnly) {
          return yield* new InvalidInput({ message: `"${machine}" has no seats.`, field: "" })
        }
        if (key !== undefined) yield* Effect.fromResult(checkKey(key, limits.joinKeyMinLength))
        const user = caller.user ?? null
        const secret = makeSecret(key === undefined ? key : JSON.stringify([user, key]))
        const applicant = { tokenHash: digest(secret), user }
        const patient = caller.patient === true
        const seated =
          id === undefined
            ? yield* matchmaker.match(
                machine,
                { ...applicant, mayRepeat: key !== undefined },
                patient
              )
            : {
                id,
                ...(yield* inRoom(
                  { machine, id },
                  operator,
                  host.ask({ machine, id }, { kind: "Join", ...applicant }, patient)
                ))
              }
        const address = { machine, id: seated.id }
        return joined(
          address,
          formatToken(address, seated.seat, secret),
          applicant.tokenHash,
          seated
        )
      }).pipe((joining) => admitted(machine, caller, joining)),

    resume: (token, caller) =>
      Effect.flatMap(Effect.fromResult(parseToken(token)), ({ address, player }) =>
        admitted(address.machine, caller, host.ask(address, { kind: "Resume", player }, true)).pipe(
          Effect.map((seated) => joined(address, token, player.tokenHash, seated))
        )
      ),

    leave: (address, player, { unlessActed }) =>
      inRoom(
        address,
        player,
        Effect.asVoid(host.ask(address, { kind: "Leave", player, unlessActed }, true))
      ),

    send: (address, identity, command, patient = false) => {
      const asked = host.ask(address, { kind: "Send", identity, command }, patient)
      const limited =
        identity.role === "player" ? perSeat(identity.tokenHash, 1, patient, asked) : asked
      return inRoom(address, identity, limited, command.create)
    },

    sendAll,

    read: (address, identity, patient = false) =>
      inRoom(address, identity, host.ask(address, { kind: "Read", identity }, patient)),

    watch: (address, identity, watcher) =>
      inRoom(address, identity, host.watch(address, identity, watcher)),

    listOpen: (machine, { after, limit }, caller) =>
      onMachine(machine, caller.operator, store.openRooms(machine, after, limit)),

    listAll: (machine, { after = "", limit }) =>
      onMachine(machine, true, store.rooms(machine, after, limit)),

    inspect: (address) => inRoom(address, operator, host.ask(address, { kind: "Inspect" }, false)),

    history: (address, { before = Number.MAX_SAFE_INTEGER, limit }) =>
      inRoom(
        address,
        operator,
        Effect.map(store.history(address, before, limit), (bodies) =>
          bodies.map((body): RoomEvent => JSON.parse(body))
        )
      )
  })
})

export class Rooms extends Context.Service<
  Rooms,
  {
    /** Creates a room, unless it exists. With no id, the room gets a short code. */
    readonly create: (
      machine: string,
      room: {
        readonly id?: string | undefined
        readonly private?: boolean | undefined
        readonly options?: unknown
        /** Counts only with an `id`, since the receipt is kept in the room. */
        readonly retry?: Retry | undefined
      },
      caller: Caller
    ) => Answer<{ readonly id: string; readonly created: boolean }>
    /** Takes a seat: with no id, by quick match. The same `key` gets the same seat and token. */
    readonly join: (
      machine: string,
      where: { readonly id?: string | undefined; readonly key?: string | undefined },
      caller: Caller
    ) => Answer<Joined>
    /** Takes a seat over. The connection that held it ends with `SeatTakenOver`. */
    readonly resume: (token: string, caller: Caller) => Answer<Joined>
    readonly leave: (
      address: Address,
      player: Player,
      options: { readonly unlessActed: boolean }
    ) => Answer<void>
    readonly send: (
      address: Address,
      identity: Identity,
      command: Command,
      patient?: boolean
    ) => Answer<Sent>
    /** Sends commands in order, and waits at every limit. There is one result for each. */
    readonly sendAll: (
      address: Address,
      identity: Identity,
      commands: ReadonlyArray<Command>
    ) => Effect.Effect<Answers["SendAll"]>
    readonly read: (address: Address, identity: Identity, patient?: boolean) => Answer<Snapshot>
    readonly watch: (
      address: Address,
      identity: Identity,
      watcher: Watcher
    ) => Effect.Effect<void, RoomError, Scope.Scope>
    /** The public rooms with a free seat, newest first. */
    readonly listOpen: (
      machine: string,
      page: {
        readonly after?: Pick<OpenRoom, "id" | "createdAt"> | undefined
        readonly limit: number
      },
      caller: Caller
    ) => Answer<ReadonlyArray<OpenRoom>>

    // The rest is the operator's. The transport must have checked that.

    readonly listAll: (
      machine: string,
      page: { readonly after?: string | undefined; readonly limit: number }
    ) => Answer<ReadonlyArray<Listing & { readonly id: string }>>
    readonly inspect: (address: Address) => Answer<Inspection>
    /** The events before a version, newest first. */
    readonly history: (
      address: Address,
      page: { readonly before?: number | undefined; readonly limit: number }
    ) => Answer<ReadonlyArray<RoomEvent>>
  }
>()("roomkeeper/Rooms") {
  static readonly layer: Layer.Layer<Rooms, never, Host | Store | Entropy | Machines | Matchmaker> =
    Layer.effect(Rooms, make)
}
