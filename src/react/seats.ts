/**
 * Takes a seat so that this tab gets it back after a reload. The tab keeps the key of each join in
 * `sessionStorage`, since a repeated join gets the same seat. Unlike a token, a key is known before
 * the server answers, and is of no use to whoever signs in next.
 */
import type { Client, Room } from "../client/api.ts"
import { randomKey } from "../client/encode.ts"
import type { RoomkeeperError } from "../client/error.ts"
import type { RoomTarget } from "./api.ts"

interface Seat {
  readonly key: string
  /** The names of the targets that lead to it. */
  readonly names: ReadonlyArray<string>
  readonly id?: string | undefined
  /** Whether the page has turned from the quick match that found it. */
  readonly isAway?: boolean
}

const MOST_SEATS = 50

/** Stands in where a page may not use storage. */
const unsaved = new Map<string, ReadonlyArray<Seat>>()

const read = ({ machine }: Client): ReadonlyArray<Seat> => {
  try {
    const saved = () => JSON.parse(sessionStorage.getItem(`roomkeeper:${machine}`) ?? "[]")
    return unsaved.get(machine) ?? saved().filter((seat: Seat) => Array.isArray(seat.names))
  } catch {
    return []
  }
}

const write = ({ machine }: Client, seats: ReadonlyArray<Seat>): void => {
  try {
    sessionStorage.setItem(`roomkeeper:${machine}`, JSON.stringify(seats))
  } catch {
    unsaved.set(machine, seats)
  }
}

const recall = (client: Client, name: string): Seat | undefined =>
  read(client).find(({ names }) => names.includes(name))

const others = (client: Client, { key }: Seat) => read(client).filter((seat) => seat.key !== key)

const remember = (client: Client, seat: Seat): void =>
  write(client, [seat, ...others(client, seat)].slice(0, MOST_SEATS))

const forget = (client: Client, seat: Seat): void => write(client, others(client, seat))

const claims = new Map<string, Promise<boolean>>()

/**
 * Whether the seat is this tab's. A duplicated tab starts with a copy of the storage, so a page
 * holds a lock for each of its seats. After a reload, the lock may still be the last page's.
 */
const claim = ({ key }: Seat): Promise<boolean> => {
  const lock = () =>
    new Promise<boolean>((resolve) => {
      const [load] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[]
      const ifAvailable = load?.type !== "reload"
      if (!ifAvailable) resolve(true)
      void navigator.locks
        .request(`roomkeeper:${key.slice(0, 8)}`, { ifAvailable }, (held) => {
          resolve(held !== null)
          return held && new Promise((release) => addEventListener("pagehide", release))
        })
        .catch(() => resolve(true))
    })
  // Only a secure page has locks.
  const claimed = claims.get(key) ?? lock().catch(() => true)
  claims.set(key, claimed)
  return claimed
}

/** Equal for targets that mean the same room. */
export const nameOf = (target: RoomTarget): string => {
  const { id, watch, create, where, options } = target
  if (watch) return `watch ${id}`
  if (id !== undefined) return `join ${id}`
  return create
    ? `create ${JSON.stringify([target.private, options])}`
    : `match ${JSON.stringify([where, options])}`
}

/** From now on `create` makes another room, and a quick match comes back only to an unfinished one. */
export const turnFrom = (client: Client, name: string): void => {
  const seat = recall(client, name)
  if (seat === undefined || name.startsWith("join")) return
  const names = seat.names.filter((other) => !other.startsWith("create"))
  remember(client, { ...seat, names, isAway: true })
}

const isRefusal = (error: RoomkeeperError): boolean =>
  !error.retryable && error.code !== "OutcomeUnknown"

export const takeSeat = async (client: Client, target: RoomTarget): Promise<Room> => {
  const { player, where, options } = target
  const name = nameOf(target)
  const known = recall(client, name)
  let seat = known ?? { key: randomKey(), names: [name], id: target.id }
  const anew = () => {
    forget(client, seat)
    return takeSeat(client, target)
  }
  remember(client, seat)
  if (!(await claim(seat))) return anew()

  const isReturning = target.id === undefined && seat.id !== undefined
  if (target.create && !isReturning) {
    const id = await client.create({ id: target.id, private: target.private, options })
    remember(client, (seat = { ...seat, id }))
  }
  let room: Room
  try {
    room = await client.join(seat.id, { player, where, options, key: seat.key })
  } catch (error) {
    if (isReturning && isRefusal(error as RoomkeeperError)) return anew()
    throw error
  }
  if (isReturning && seat.isAway && room.getSnapshot().over) {
    room.close()
    return anew()
  }

  // A page that asks by id keeps the id itself, so the match or creation that led here is done.
  const names = [...new Set([name, nameOf({ id: room.id })])]
  remember(client, (seat = { key: seat.key, names, id: room.id }))
  return {
    ...room,
    leave: () => {
      // At once, since the page may ask for its next room before the answer comes.
      forget(client, seat)
      return room.leave().catch((error) => {
        remember(client, seat)
        throw error
      })
    }
  }
}
