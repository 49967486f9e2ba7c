/** Makes up a run's steps, one at a time, each to suit what the world has come to. */
import { SEAT_PARTS } from "../../../domain/machine/rules.ts"
import type { Random } from "../../../domain/random.ts"
import { viewOf } from "../../../domain/views.ts"
import type { Client } from "../world/client.ts"
import { drawCommand, drawOptions, drawPlayer, drawSignal } from "./inputs.ts"
import { drawSettling } from "../world/outside.ts"
import type { Action, Step } from "../script.ts"
import type { World } from "../world/world.ts"

export const MOST_CLIENTS = 4

/** How many steps go to a room that is over. */
const AFTER_THE_END = 6

const MINUTE = 60_000

const drawWait = ({ disk, now }: World, random: Random): Action => {
  const untilTimers = disk.nextTimers.map(({ dueAt }) => dueAt - now)
  const millis = random.pick([
    ...untilTimers.flatMap((until) => [until - 1, until]),
    ...[100, 1000, 1000, 10_000, 2 * MINUTE].map((most) => random.int(1, most)),
    random.pick([1, 2, 60, 25 * 60]) * MINUTE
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

export function* plan(
  world: World,
  clients: ReadonlyArray<Client>,
  random: Random
): Generator<Step> {
  const { rules, disk } = world
  // Each run has its own mix: calm ones get deep into the rules, and wild ones test recovery.
  const faultRate = random.pick([0, 0.1, 0.2, 0.35])
  const raceRate = random.pick([0, 0.3, 0.8])
  const waitRate = random.pick([0.02, 0.1, 0.2])
  const leaveRate = random.pick([0, 0.03, 0.1])
  const crowd = random.int(2, MOST_CLIENTS)
  const chance = (rate: number) => random.float() < rate
  const dropRate = rules.definition.presence ? random.pick([0.02, 0.1, 0.2]) : 0
  // A machine that declares none of these may count on `leave` to keep a seat taken.
  const mayKick = SEAT_PARTS.some((part) => rules.definition[part] !== undefined)

  const drawAction = (): Action => {
    const client = random.int(0, crowd - 1)
    const { seat, isInDoubt, isConnected } = clients[client]!
    const { room } = disk
    if (disk.isStalled && chance(0.3)) return { do: chance(0.7) ? "release" : "crash" }
    if (chance(faultRate)) return drawFault(random, client)
    if (isInDoubt && chance(0.4)) return { do: "retry", client }
    if (room === undefined) return { do: "create", client, options: drawOptions(rules, random) }
    const settling = drawSettling(world, random)
    if (settling !== undefined) return settling
    if (chance(waitRate)) return drawWait(world, random)
    if (mayKick && chance(leaveRate / 2))
      return { do: "kick", client, seat: random.int(0, crowd - 1) }
    if (rules.hasSeats && seat === undefined) {
      const isOpen = room.open && room.seats.includes(undefined)
      if (isOpen || chance(0.1)) return { do: "join", client, player: drawPlayer(rules, random) }
      if (rules.spectators === false || chance(0.8)) return drawAction()
    }
    if (dropRate > 0 && chance(dropRate)) return { do: isConnected ? "drop" : "resume", client }
    if (rules.signals.size > 0 && chance(0.05))
      return { do: "signal", client, ...drawSignal(rules, random) }
    if (chance(isConnected ? 0.02 : 0.1)) return { do: "resume", client }
    if (seat !== undefined && chance(leaveRate)) return { do: "leave", client }
    if (rules.commands.size === 0 || chance(0.08)) return { do: "read", client }
    const own = seat !== undefined && room.seats[seat] ? seat : undefined
    if (own === undefined && rules.spectators === false) return { do: "read", client }
    return { do: "send", client, ...drawCommand(rules, random, () => viewOf(rules, room, own)) }
  }

  for (let left = random.pick([15, 30, 30, 80]); left > 0; left--) {
    const turns = chance(raceRate) ? random.pick([0, 0, 1, 2, 3, 5, 8]) : undefined
    yield { ...drawAction(), schedule: random.int(0, 2 ** 31), turns }
    if (disk.room?.over) left = Math.min(left, AFTER_THE_END)
  }
}
