/** The games of a load test. Each has a private room, so that no person is matched with a bot. */
import type { Client, Room, Snapshot } from "../../client/index.ts"
import { askBot, type BotMove, botPauseMs } from "../../domain/bot.ts"
import { messageOf } from "../../domain/errors.ts"
import type { Rules } from "../../domain/machine/rules.ts"
import type { Random } from "../../domain/random.ts"
import type { Json } from "../../domain/values/json.ts"
import { hasEnded, type Tally } from "./tally.ts"

export interface Plan {
  readonly rules: Rules
  readonly random: Random
  readonly player: () => unknown
  readonly options: unknown
  /** The commands to send when no player has a move. */
  readonly start: ReadonlyArray<string>
  readonly pauseMs: number
  readonly tally: Tally
  /** Aborted when the time is up. */
  readonly signal: AbortSignal
}

/** How long a room rests before it is started again, or a room that failed is made anew. */
const RETRY_MS = 1000

/** Waits until a condition holds, the room has ended or the time has passed. */
const until = (room: Room, holds: (snapshot: Snapshot) => boolean, mostMs?: number) =>
  new Promise<void>((resolve) => {
    const isDone = () => hasEnded(room) || holds(room.getSnapshot())
    if (isDone()) return resolve()
    const finish = () => {
      unsubscribe()
      clearTimeout(timer)
      resolve()
    }
    const unsubscribe = room.subscribe(() => isDone() && finish())
    const timer = mostMs === undefined ? undefined : setTimeout(finish, mostMs)
  })

const rest = (room: Room, millis: number) => until(room, () => false, millis)

/** Makes a room and seats as many as it takes. Throws if it takes nobody. */
export const fillRoom = async (
  { options, player }: Plan,
  client: Client,
  count: number,
  onRefused: (error: unknown) => void
): Promise<Array<Room>> => {
  const id = await client.create({ private: true, options })
  const joins = Array.from({ length: count }, async () => client.join(id, { player: player() }))
  const settled = await Promise.allSettled(joins)
  const seats = settled.flatMap((join) => (join.status === "fulfilled" ? [join.value] : []))
  const refusals = settled.flatMap((join) => (join.status === "rejected" ? [join.reason] : []))
  if (seats.length === 0) throw refusals[0]
  for (const refusal of refusals) onRefused(refusal)
  return seats.sort((a, b) => a.seat! - b.seat!)
}

const moveOf = ({ rules, random, tally }: Plan, room: Room): BotMove | undefined => {
  try {
    // A view has come over the network as JSON.
    return askBot(rules, room.getSnapshot().view as Json, room.seat!, random)
  } catch (error) {
    return void tally.error({ code: "BotFailed", message: messageOf(error) })
  }
}

const playSeat = async (plan: Plan, room: Room): Promise<void> => {
  const { tally, pauseMs, random } = plan
  for (let misses = 0; !hasEnded(room);) {
    if (pauseMs > 0 && moveOf(plan, room)) await rest(room, pauseMs * (0.5 + random.float()))
    if (hasEnded(room)) return
    const { version } = room.getSnapshot()
    const move = moveOf(plan, room)
    if (move) await tally.send(room, move)
    const isChanged = (snapshot: Snapshot) => snapshot.version !== version
    await until(room, isChanged, move && botPauseMs(misses + 1))
    misses = isChanged(room.getSnapshot()) ? 0 : misses + 1
  }
}

/** While no player has a move, one after another sends each command: "ready", or a host's "start". */
const startGame = async (plan: Plan, seats: Array<Room>, isFirst: boolean) => {
  let refusal: unknown
  let isAccepted = false
  const sends = plan.start.flatMap((command) => seats.map((sender) => ({ command, sender })))
  for (const { command, sender } of sends) {
    const newest = Math.max(...seats.map((room) => room.getSnapshot().version))
    await Promise.all(seats.map((room) => until(room, ({ version }) => version >= newest)))
    if (seats.some((room) => hasEnded(room) || moveOf(plan, room))) return
    const answer = await sender.send(command).catch((error: unknown) => void (refusal ??= error))
    if (answer?.ok) isAccepted = true
    else refusal ??= { code: answer?.code, message: `"${command}" was rejected.` }
  }
  // Later on, a game that has no move may just be waiting for a timer.
  if (isFirst && !isAccepted) plan.tally.error(refusal)
}

/** A game of several rounds may have to be started for each. */
const keepStarted = async (plan: Plan, seats: Array<Room>): Promise<void> => {
  const host = seats[0]!
  await startGame(plan, seats, true)
  while (!hasEnded(host)) {
    const { version } = host.getSnapshot()
    await rest(host, RETRY_MS)
    if (host.getSnapshot().version === version) await startGame(plan, seats, false)
  }
}

const playGame = async (plan: Plan, seats: Array<Room>): Promise<void> => {
  const { signal, start, tally } = plan
  const close = () => seats.forEach((room) => room.close())
  if (signal.aborted) return close()
  signal.addEventListener("abort", close)
  for (const room of seats) {
    // The client hides an outage by reconnecting, but a load test must tell of it.
    let last: unknown
    room.subscribe(({ error }) => {
      if (error !== undefined && error !== last) tally.error(error)
      last = error
    })
  }
  const starting = start.length > 0 ? keepStarted(plan, seats) : undefined
  await Promise.all([starting, ...seats.map((room) => playSeat(plan, room))])
  if (seats.some((room) => room.getSnapshot().over)) tally.games++
  signal.removeEventListener("abort", close)
  close()
}

/** Lets so many players play one game after another, until the time is up. */
export const playGames = async (
  plan: Plan,
  client: Client,
  count: number,
  first: Array<Room> | undefined
): Promise<void> => {
  const { signal, tally } = plan
  if (first !== undefined) await playGame(plan, first)
  while (!signal.aborted) {
    try {
      const seats = await fillRoom(plan, client, count, (error) => tally.error(error))
      tally.joins += seats.length
      await playGame(plan, seats)
    } catch (error) {
      tally.error(error)
      if (!signal.aborted) await new Promise((resolve) => setTimeout(resolve, RETRY_MS))
    }
  }
}
