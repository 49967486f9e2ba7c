/** Checks the room that a run ends with: that its bot can be asked, and that it is not stuck. */
import { Result } from "effect"
import type { Rules } from "../../../domain/machine/rules.ts"
import { seededRandom } from "../../../domain/random.ts"
import type { Request } from "../../../domain/request.ts"
import type { Room } from "../../../domain/room.ts"
import { intercepted } from "../intercept.ts"
import { type Drawing, drawPlayer } from "../planning/inputs.ts"
import { type Move, Position } from "../planning/position.ts"
import { describe } from "../planning/shape.ts"
import { partsOf } from "../planning/variants.ts"
import type { World } from "../world/world.ts"
import { problemOf, stateLine } from "./faults.ts"

/** How many calls are few enough to try them all, and how many are drawn where they are not. */
const MOST_CALLS = 20_000
const DRAWN_CALLS = 600
const JOINS = 10
/** A prime above any count of inputs, so that a walk in such strides meets each of them once. */
const STRIDE = 7919

const HOUR = 3_600_000
const LATER_MS = [
  ...Array.from({ length: 24 }, (_, power) => 3 ** (23 - power)),
  ...Array.from({ length: 7 * 24 }, (_, hours) => (hours + 1) * HOUR)
]

const seatsOfPeople = ({ seats }: Room): Array<number> =>
  seats.flatMap((taken) => (taken && !taken.bot ? taken.seat : []))

/** Whether something will still happen, or the room waits for a player who may come. */
const isWaiting = ({ rules, disk }: World, room: Room): boolean =>
  disk.nextTimers.length > 0 ||
  room.outbox.byNumber.size > 0 ||
  (rules.hasSeats && seatsOfPeople(room).length === 0) ||
  (rules.definition.presence !== undefined && room.online < seatsOfPeople(room).length)

/** The likeliest first, so that a room which is not stuck costs little. Returns if that was all. */
function* callsIn(position: Position, drawing: Drawing): Generator<Request, boolean> {
  const { rules, room } = position
  const { random } = drawing
  const seats = rules.hasSeats ? seatsOfPeople(room) : [undefined]
  // A draw that fails is slow, and will fail again.
  const failed = new Set<string>()
  const call = (source: string, draw: () => Move | undefined) => {
    const move = failed.has(source) ? Result.succeed(undefined) : Result.try(draw)
    if (Result.isFailure(move)) failed.add(source)
    return Result.isSuccess(move) && move.success ? [position.requestFor(move.success)] : []
  }
  for (let at = 0; room.open && room.taken < room.seats.length && at < JOINS; at++) {
    yield { kind: "Join", tokenHash: "", user: null, player: drawPlayer(rules, drawing) }
  }
  for (const seat of seats)
    if (seat !== undefined) yield* call("$bot", () => position.botMove(seat))

  const pairs = [...rules.commands].flatMap(([command, { input, operatorOnly }]) => {
    const all = input ? describe(input).all : [undefined]
    return (operatorOnly ? seats.slice(0, 1) : seats).map((seat) => ({ seat, command, all }))
  })
  const isAll = pairs.reduce((sum, { all }) => sum + (all?.length ?? Infinity), 0) <= MOST_CALLS
  const drawnRounds = Math.ceil(DRAWN_CALLS / pairs.length)
  const rounds = isAll ? Math.max(...pairs.map(({ all }) => all!.length)) : drawnRounds
  for (let round = 0; round < rounds; round++) {
    if (rules.definition.generate && round < drawnRounds) {
      for (const seat of seats) yield* call("$generate", () => position.generated(seat, random))
    }
    for (const { seat, command, all } of pairs) {
      if (all === undefined) yield* call(command, () => position.drawn(seat, command, drawing))
      else if (round < all.length) {
        yield position.requestFor({ seat, command, input: all[(round * STRIDE) % all.length] })
      }
    }
  }
  return isAll
}

/** The rules, noting in `read` what of their context a command or a join looks at. */
const noting = (rules: Rules, read: Set<string>): Rules => {
  const noted = (object: object, prefix: string): object =>
    new Proxy(object, {
      get: (target, name) => {
        read.add(`${prefix}${String(name)}`)
        const value = Reflect.get(target, name)
        return name === "random" ? noted(value, "random.") : value
      }
    })
  return intercepted(rules, (part, given) =>
    part === "command" || part === "join"
      ? given.with(-1, noted(Object(given.at(-1)), `${part}.`))
      : given
  )
}

/** A refusal that rests on one of these might not meet another sender, or another try. */
const NOT_TRIED = /^random\.|\.(user|from)$|^join\.player$/

const checkStuck = (world: World, room: Room): void => {
  const { environment } = world
  const read = new Set<string>()
  const position = new Position(noting(world.rules, read), room, environment, [])
  const calls = callsIn(position, { random: seededRandom(`stuck/${room.version}`), edgeRate: 0.2 })
  const codes = new Set<string>()
  const timed: Array<Request> = []
  let isCertain = true
  let next = calls.next()
  for (; !next.done; next = calls.next()) {
    read.clear()
    const { refusal } = position.try(next.value)
    if (refusal === undefined) return
    codes.add(refusal)
    if (read.has("command.now") || read.has("join.now")) timed.push(next.value)
    isCertain &&= ![...read].some((name) => NOT_TRIED.test(name))
  }

  // A rule may accept later what it rejects now, with no timer: after a cooldown, or on a weekday.
  const { now } = environment
  const deadlines = partsOf([room.state.json]).flatMap(([, part]) =>
    typeof part === "number" && part >= now && part < 2 * now ? [part, part + 1] : []
  )
  const times = [now + LATER_MS[0]!, ...deadlines, ...LATER_MS.map((later) => now + later)]
  for (const time of times.slice(0, Math.ceil(MOST_CALLS / timed.length))) {
    const later = { ...environment, now: time }
    if (timed.some((request) => position.try(request, later).refusal === undefined)) return
  }

  const why = `it is not over, has no timer, and rejects every command`
  const rest = `(${[...codes].sort().join(", ")}).\n${stateLine(room.state.json)}`
  if (isCertain && next.value) {
    world.report({
      kind: "stuck room",
      message: `The room is stuck: ${why} ${rest}`,
      isOfRules: true
    })
  } else {
    world.warn({
      kind: "stuck room",
      message: `The room may be stuck: ${why} that was tried ${rest}`
    })
  }
}

export const checkEnd = (world: World): void => {
  const { rules, environment } = world
  const { room } = world.disk
  if (room === undefined || room.over || room.isTombstone) return
  const position = new Position(rules, room, environment, [])
  for (const seat of seatsOfPeople(room)) {
    try {
      position.botMove(seat)
    } catch (cause) {
      return world.report(problemOf({ rule: "bot", cause }, { seat, state: room.state.json }))
    }
  }
  if (rules.commands.size > 0 && !isWaiting(world, room)) checkStuck(world, room)
}
