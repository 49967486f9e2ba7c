/** A store that lasts as long as its process. Lookups scan, so it suits tests and trials. */
import { Effect, Layer, Order } from "effect"
import type { Address } from "../../domain/request.ts"
import { SEATS } from "../../domain/room.ts"
import {
  ABSENT,
  type Alarm,
  type RoomSummary,
  type OpenRoom,
  type RoomWrite,
  Store,
  type StoredRoom
} from "./store.ts"

interface Kept {
  room: StoredRoom
  summary: RoomSummary
  readonly entries: Map<string, Map<string, string>>
  readonly history: Map<number, RoomWrite["history"][number]>
}

const byAge = Order.Struct({ createdAt: Order.Number, id: Order.String })
const newestFirst = Order.flip<Pick<OpenRoom, "id" | "createdAt">>(byAge)
const earliestFirst = Order.Struct({
  wakeAt: Order.Number,
  machine: Order.String,
  id: Order.String
})

const pageOf = <Key, A extends Key>(
  items: Array<A>,
  order: Order.Order<Key>,
  after: Key | undefined,
  limit: number
): Array<A> =>
  items
    .filter((item) => after === undefined || order(item, after) > 0)
    .sort(order)
    .slice(0, limit)

export const makeMemoryStore = (): Store["Service"] => {
  const machines = new Map<string, Map<string, Kept>>()
  const find = ({ machine, id }: Address) => machines.get(machine)?.get(id)
  const summaries = (machine: string) =>
    Array.from(machines.get(machine) ?? [], ([id, { summary }]) => ({ id, ...summary }))

  /** Returns whether the room had the expected revision. */
  const apply = (write: RoomWrite): boolean => {
    const { address, room, summary } = write
    let kept = find(address)
    if ((kept?.room.revision ?? ABSENT) !== write.expected) return false
    if (room === "remove") machines.get(address.machine)?.delete(address.id)
    if (typeof room === "string") return true

    if (kept === undefined) {
      kept = { room, summary: summary!, entries: new Map(), history: new Map() }
      if (!machines.has(address.machine)) machines.set(address.machine, new Map())
      machines.get(address.machine)!.set(address.id, kept)
    }
    kept.room = room
    kept.summary = summary ?? kept.summary
    const { entries, history } = kept
    if (write.clear === "all") {
      entries.clear()
      history.clear()
    } else {
      for (const collection of write.clear) entries.delete(collection)
    }
    for (const { collection, key, body } of write.entries) {
      if (!entries.has(collection)) entries.set(collection, new Map())
      if (body === undefined) entries.get(collection)!.delete(key)
      else entries.get(collection)!.set(key, body)
    }
    for (const event of write.history) history.set(event.slot, event)
    return true
  }

  return {
    shared: false,
    durable: false,
    commit: (writes) => Effect.sync(() => writes.filter((write) => !apply(write))),
    probe: Effect.void,
    room: (address) => Effect.sync(() => find(address)?.room),
    entries: (address) =>
      Effect.sync(() => ({
        entries: [...(find(address)?.entries ?? [])].flatMap(([collection, bodies]) =>
          Array.from(bodies, ([key, body]) => ({ collection, key, body }))
        ),
        next: undefined
      })),
    history: (address, before, limit) =>
      Effect.sync(() =>
        [...(find(address)?.history.values() ?? [])]
          .filter(({ version }) => version < before)
          .sort((a, b) => b.version - a.version)
          .slice(0, limit)
          .map(({ body }) => body)
      ),
    rooms: (machine, after, limit) =>
      Effect.sync(() =>
        pageOf(summaries(machine), Order.Struct({ id: Order.String }), { id: after }, limit)
      ),
    openRooms: (machine, after, limit) =>
      Effect.sync(() => {
        const open = summaries(machine).flatMap(({ id, createdAt, openSeats }) =>
          openSeats > 0 ? [{ id, createdAt, openSeats }] : []
        )
        return pageOf(open, newestFirst, after, limit)
      }),
    alarms: (names, after, limit) =>
      Effect.sync(() => {
        const alarms = names.flatMap((machine) =>
          summaries(machine).flatMap(({ id, wakeAt }): Array<Alarm> =>
            wakeAt === null ? [] : [{ machine, id, wakeAt }]
          )
        )
        return pageOf(alarms, earliestFirst, after, limit)
      }),
    findSeats: (machine, tokenHashes) =>
      Effect.sync(() => {
        const wanted = new Set(tokenHashes)
        const found = new Map<string, string>()
        for (const [id, { entries }] of machines.get(machine) ?? []) {
          for (const hash of entries.get(SEATS)?.keys() ?? []) {
            if (wanted.has(hash)) found.set(hash, id)
          }
        }
        return found
      })
  }
}

export const layerMemory: Layer.Layer<Store> = Layer.sync(Store, makeMemoryStore)
