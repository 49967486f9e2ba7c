/** Makes up a run's steps, one at a time, each to suit what the world has come to. */
import { SEAT_PARTS } from "../../../domain/machine/checks.ts"
import type { Random } from "../../../domain/random.ts"
import type { Room } from "../../../domain/room.ts"
import { GRACE } from "../../../domain/step/people/seats.ts"
import type { Action, Step } from "../script.ts"
import { drawSettling } from "../world/outside.ts"
import type { World } from "../world/world.ts"
import { drawOptions, drawPlayer, drawSignal } from "./inputs.ts"
import { drawCrowd, type Mix, MOST_CLIENTS } from "./mix.ts"
import { Mover } from "./moves.ts"
import { type Move, Position } from "./position.ts"

/** How many steps go to a room that is over. */
const AFTER_THE_END = 6

/** A long run ends once so many searches in a row have led to no change. */
const MOST_IDLE = 8

const MINUTE = 60_000

const drawWait = ({ disk, now }: World, { random, isLong }: Mix): Action => {
  const untilTimers = disk.nextTimers.map(({ dueAt }) => dueAt - now)
  const millis = random.pick([
    ...untilTimers.flatMap((until) => [until - 1, until]),
    ...[100, 1000, 1000, 10_000, 2 * MINUTE].map((most) => random.int(1, most)),
    random.pick([1, 2, 60, isLong ? 1 : 25 * 60]) * MINUTE
  ])
  return { do: "wait", millis: Math.max(1, millis) }
}

const drawFault = (random: Random, client: number): Action =>
  random.pick<Action>([
    { do: "stall", written: false },
    { do: "stall", written: true },
    { do: "fail commit", mishap: "refused" },
    { do: "fail commit", mishap: "lost" },
    { do: "fail commit", mishap: "unconfirmed" },
    { do: "fail read" },
    { do: "crash" },
    { do: "restart" },
    { do: "drop", client },
    { do: "drop", client },
    { do: "retry", client }
  ])

export function* plan(world: World, mix: Mix): Generator<Step> {
  const { rules, disk } = world
  const { random, chatter, leaveRate, dropRate } = mix
  const mover = new Mover(rules, mix, (problem) => world.warn(problem))
  const chance = (rate: number) => random.float() < rate
  // A machine that declares none of these may count on `leave` to keep a seat taken.
  const mayKick = SEAT_PARTS.some((part) => rules.definition[part] !== undefined)
  let crowd = random.int(2, 4)
  let [left, idle] = [mix.steps, 0]
  /** How many more joins may come before all else, so that the seats fill before a game starts. */
  let gathering: number | undefined

  const members = () => Array.from({ length: crowd }, (_, at) => at)
  const seatOf = (room: Room, client: number) => {
    const { seat } = world.client(client)
    return seat !== undefined && room.seats[seat] ? seat : undefined
  }
  const isOpen = (room: Room) => room.open && !room.over && room.taken < room.seats.length
  const join = (client: number): Action => ({ do: "join", client, player: drawPlayer(rules, mix) })
  const send = (client: number, { command, input }: Move): Action => ({
    do: "send",
    client,
    command,
    input
  })
  const positionIn = (room: Room) => new Position(rules, room, world.environment, mover.recent)
  const newcomer = (room: Room) => members().find((client) => seatOf(room, client) === undefined)

  /** What may help a room that accepts no command: the outside, a player, or time. */
  const drawRelief = (room: Room): Action => {
    const settling = drawSettling(world, mix)
    if (settling !== undefined) return settling
    const away = members().find((client) => {
      const seat = seatOf(room, client)
      return rules.definition.presence && seat !== undefined && !room.seats[seat]!.online
    })
    if (away !== undefined && chance(0.8)) return { do: "resume", client: away }
    const timer = disk.nextTimers.find(({ name }) => name !== GRACE)
    if (isOpen(room) && (timer === undefined || chance(0.3))) {
      const client = newcomer(room) ?? (crowd < MOST_CLIENTS ? crowd++ : undefined)
      if (client !== undefined && chance(0.95)) return join(client)
    }
    if (timer !== undefined) return { do: "wait", millis: Math.max(1, timer.dueAt - world.now) }
    return drawWait(world, mix)
  }

  const drawAccepted = (room: Room, client: number): Action => {
    const seats = members().flatMap((each) => seatOf(room, each) ?? [])
    const senders = rules.hasSeats ? seats : [undefined]
    const move = senders.length > 0 ? mover.accepted(positionIn(room), senders) : undefined
    if (!disk.isStalled) idle++
    if (move === undefined) return drawRelief(room)
    const sender = members().find((each) => seatOf(room, each) === move.seat)!
    return send(rules.hasSeats ? sender : client, move)
  }

  const drawAction = (): Action => {
    const client = random.int(0, crowd - 1)
    const { isInDoubt, isConnected } = world.client(client)
    const { room } = disk
    if (disk.isStalled && chance(0.3)) return { do: chance(0.7) ? "release" : "crash" }
    if (chance(mix.faultRate)) return drawFault(random, client)
    if (isInDoubt && chance(0.4)) return { do: "retry", client }
    if (room === undefined) return { do: "create", client, options: drawOptions(rules, mix) }
    if (gathering === undefined) {
      crowd = drawCrowd(random, room.seats.length, mix.isLong)
      gathering = crowd > 4 || mix.isLong ? 2 * crowd : 0
      // A round of a large room takes more steps.
      if (crowd > 4 && !mix.isLong) left += crowd
      return drawAction()
    }
    const late = gathering > 0 && isOpen(room) ? newcomer(room) : undefined
    if (late !== undefined) {
      gathering--
      left++
      return join(late)
    }
    gathering = 0
    const settling = chance(0.35) ? drawSettling(world, mix) : undefined
    if (settling !== undefined) return settling
    if (chance(mix.waitRate)) return drawWait(world, mix)
    if (mayKick && chance(leaveRate / 2))
      return { do: "kick", client, seat: random.int(0, crowd - 1) }
    const seat = seatOf(room, client)
    if (rules.hasSeats && world.client(client).seat === undefined) {
      if (isOpen(room) ? chance(chatter) : chance(0.1 * chatter)) return join(client)
      if (!mix.isLong && (rules.spectators === false || chance(0.8))) return drawAction()
    }
    if (dropRate > 0 && chance(dropRate)) return { do: isConnected ? "drop" : "resume", client }
    if (rules.signals.size > 0 && chance(0.05 * chatter))
      return { do: "signal", client, ...drawSignal(rules, mix) }
    if (chance((isConnected ? 0.02 : 0.1) * chatter)) return { do: "resume", client }
    if (seat !== undefined && chance(leaveRate)) return { do: "leave", client }
    if (rules.commands.size === 0 || chance(0.08 * chatter)) return { do: "read", client }
    if (!room.over && chance(mix.leanRate)) return drawAccepted(room, client)
    if (seat === undefined && rules.spectators === false) return { do: "read", client }
    return send(client, mover.blind(positionIn(room), seat))
  }

  for (; left > 0; left--) {
    const version = disk.room?.version
    const action = drawAction()
    if (mover.hasBotFailed || (idle > MOST_IDLE && mix.isLong)) return
    // A crowd that races to join would only fill the search for an order.
    const races = !gathering && chance(mix.raceRate)
    const turns = races ? random.pick([0, 0, 1, 2, 3, 5, 8]) : undefined
    yield { ...action, schedule: random.int(0, 2 ** 31), turns }
    if (disk.room?.version !== version) idle = 0
    if (disk.room?.over) left = Math.min(left, AFTER_THE_END)
  }
}
