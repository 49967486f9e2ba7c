/** A store that lasts as long as its process. Most lookups scan, so it suits tests and trials. */
import { Effect, Layer, Order } from "effect"
import type { Address } from "../../domain/request.ts"
import { MemoryLobby } from "./memory-lobby.ts"
import {
  ABSENT,
  type Alarm,
  type ListedRoom,
  PAGE,
  type RecordPage,
  type RoomSummary,
  type RoomWrite,
  Store,
  TOMBSTONE
} from "./store.ts"

interface Kept {
  /** That of the last of `records`. Those before it count down. */
  revision: number
  summary: RoomSummary
  listed?: ListedRoom
  readonly records: Array<string>
  readonly seats: Set<string>
  readonly history: Map<number, RoomWrite["history"][number]>
}

const firstRevision = ({ revision, records }: Kept): number => revision - records.length + 1

const recordsAfter = (kept: Kept | undefined, after: number): RecordPage => {
  if (kept === undefined) return { records: [], isLast: true }
  const first = firstRevision(kept)
  const records: Array<RecordPage["records"][number]> = []
  let revision = Math.max(after + 1, first)
  for (let size = 0; revision <= kept.revision && records.length < PAGE.records; revision++) {
    const body = kept.records[revision - first]!
    size += body.length
    if (size > PAGE.bytes && records.length > 0) break
    records.push({ revision, body })
  }
  return { records, isLast: revision > kept.revision }
}

const byRetention = Order.Struct({ retainMs: Order.Number, id: Order.String })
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

const isRoom = (summary: RoomSummary | undefined): boolean =>
  summary !== undefined && summary.openSeats !== TOMBSTONE

export const makeMemoryStore = (): Store["Service"] => {
  const machines = new Map<string, Map<string, Kept>>()
  const find = ({ machine, id }: Address) => machines.get(machine)?.get(id)
  const summaries = (machine: string) =>
    Array.from(machines.get(machine) ?? [], ([id, { summary }]) => ({ id, ...summary }))
  const lobbies = new Map<string, MemoryLobby>()

  const relist = ({ machine, id }: Address, kept: Kept, summary: RoomSummary): void => {
    if (!lobbies.has(machine)) lobbies.set(machine, new MemoryLobby(machine))
    const lobby = lobbies.get(machine)!
    const { createdAt, openSeats, company, listing = kept.listed?.listing ?? null } = summary
    if (kept.listed !== undefined) lobby.delete(kept.listed)
    lobby.add((kept.listed = { id, createdAt, openSeats, company, listing }))
    kept.summary = summary
  }

  /** Returns whether the room had the expected revision. */
  const apply = (write: RoomWrite): boolean => {
    const { address, records, summary, dropBefore } = write
    if ((find(address)?.revision ?? ABSENT) !== write.expected) return false
    if (write.removes && write.expected !== ABSENT) {
      lobbies.get(address.machine)!.delete(find(address)!.listed!)
      machines.get(address.machine)!.delete(address.id)
    }

    let kept = find(address)
    if (kept === undefined) {
      if (records.length === 0) return true
      kept = {
        revision: ABSENT,
        summary: summary!,
        records: [],
        seats: new Set(),
        history: new Map()
      }
      if (!machines.has(address.machine)) machines.set(address.machine, new Map())
      machines.get(address.machine)!.set(address.id, kept)
    }
    if (summary !== undefined) relist(address, kept, summary)
    for (const record of records) kept.records.push(record)
    if (records.length > 0) kept.revision = write.revision
    if (dropBefore !== undefined) kept.records.splice(0, dropBefore - firstRevision(kept))
    for (const { tokenHash, isHeld } of write.seats) {
      if (isHeld) kept.seats.add(tokenHash)
      else kept.seats.delete(tokenHash)
    }
    for (const event of write.history) kept.history.set(event.slot, event)
    return true
  }

  return {
    shared: false,
    durable: false,
    commit: (writes) => Effect.sync(() => writes.filter((write) => !apply(write))),
    probe: Effect.void,
    records: (address, after) => Effect.sync(() => recordsAfter(find(address), after)),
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
        pageOf(
          summaries(machine).filter(isRoom),
          Order.Struct({ id: Order.String }),
          { id: after },
          limit
        ).map(({ id, createdAt, openSeats, wakeAt }) => ({ id, createdAt, openSeats, wakeAt }))
      ),
    existing: (machine, ids) =>
      Effect.sync(() => ids.filter((id) => isRoom(find({ machine, id })?.summary))),
    openRooms: (machine, query) => Effect.sync(() => lobbies.get(machine)?.page(query) ?? []),
    alarms: (names, after, limit) =>
      Effect.sync(() => {
        const alarms = names.flatMap((machine) =>
          summaries(machine).flatMap(({ id, wakeAt }): Array<Alarm> =>
            wakeAt === null ? [] : [{ machine, id, wakeAt }]
          )
        )
        return pageOf(alarms, earliestFirst, after, limit)
      }),
    retained: (machine, over, after, limit) =>
      Effect.sync(() => {
        const rooms = summaries(machine)
          .filter((room) => room.over === over)
          .filter((room) => after.id !== undefined || room.retainMs > after.retainMs)
          .map(({ retainMs, id }) => ({ retainMs, id }))
        return pageOf(rooms, byRetention, { retainMs: after.retainMs, id: after.id ?? "" }, limit)
      }),
    active: (machine, afterId, limit) =>
      Effect.sync(() => {
        const ids = summaries(machine).flatMap(({ id, isActive }) => (isActive ? [id] : []))
        return pageOf(ids, Order.String, afterId, limit)
      }),
    findSeats: (machine, tokenHashes) =>
      Effect.sync(() => {
        const wanted = new Set(tokenHashes)
        const found = new Map<string, string>()
        for (const [id, { seats }] of machines.get(machine) ?? []) {
          for (const hash of seats) {
            if (wanted.has(hash)) found.set(hash, id)
          }
        }
        return found
      })
  }
}

export const layerMemory: Layer.Layer<Store> = Layer.sync(Store, makeMemoryStore)
