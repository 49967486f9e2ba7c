/** React hooks over the typed client. On a server they render as connecting, and connect to nothing. */
import { useEffect, useInsertionEffect, useMemo, useRef, useSyncExternalStore } from "react"
import type { Client, ListOptions, Room } from "../client/api.ts"
import { invalidInput, RoomkeeperError } from "../client/error.ts"
import type { Machine } from "../domain/machine/machine.ts"
import type { LobbyState, RoomState, RoomTarget } from "./api.ts"
import { CONNECTING, Connections, type Demand, IDLE, type State } from "./connections.ts"
import { nameOf, takeSeat, turnFrom } from "./seats.ts"

export type { EnteredRoom, LobbyState, RoomState, RoomTarget } from "./api.ts"

// The casts in this file erase a machine's types and restore them, as `createClient` does.

const useLatest = <Value>(value: Value): { readonly current: Value } => {
  const latest = useRef(value)
  // This kind of effect runs before any that might read the value.
  useInsertionEffect(() => void (latest.current = value))
  return latest
}

const useConnection = (client: Client, demand: Demand | undefined): State => {
  const name = demand?.name
  const latest = useLatest(demand)
  const { subscribe, getState } = useMemo(() => {
    const connections = Connections.of(client)
    const subscribe = (onChange: () => void) => {
      const first = latest.current
      if (first === undefined) return () => {}
      // A later attempt takes the newest `player`.
      const open = () => (latest.current?.name === name ? latest.current! : first).open()
      return connections.add({ ...first, open }, onChange)
    }
    return { subscribe, getState: () => (name === undefined ? IDLE : connections.state(name)) }
  }, [client, name, latest])
  return useSyncExternalStore(subscribe, getState, () => (name === undefined ? IDLE : CONNECTING))
}

const roomDemand = (client: Client, target: RoomTarget): Demand => {
  const { id, watch } = target
  const name = nameOf(target)
  return {
    name,
    open: async () => {
      if (!watch) return takeSeat(client, target)
      if (id === undefined) throw invalidInput("Give the id of the room to watch.", "id")
      return client.watch(id)
    },
    alias: (room) => nameOf({ id: (room as Room).id, watch }),
    release: () => turnFrom(client, name)
  }
}

const NOT_ENTERED = { code: "Closed", message: "The room has not been entered." }

const NO_ROOM = {
  id: undefined,
  seat: undefined,
  send: () => Promise.reject(new RoomkeeperError(NOT_ENTERED)),
  signal: async () => ({ ok: false, ...NOT_ENTERED }),
  on: () => () => {},
  onSignal: () => () => {}
}

/**
 * Keeps the component in a room, and renders it again on each change. Make `client` outside the
 * component. The target may be a new object on each render.
 *
 * ```ts
 * useRoom(client, { id, player })                          // that room
 * useRoom(client, { player, where })                       // a quick match
 * useRoom(client, { create: true, private: true, player }) // a new room
 * useRoom(client, { id, watch: true })                     // no seat
 * useRoom(client, null)                                    // none yet
 * ```
 *
 * Each tab is one player, and gets its seat back after a reload. Unmounting, or another target,
 * disconnects and keeps the seat: `leave` gives it up. A target that changes to the `id` of the room
 * that it found, as when the page puts the id in its address, keeps the connection.
 */
export const useRoom = <M extends Machine>(
  client: Client<M>,
  target: NoInfer<RoomTarget<M>> | null | undefined
): RoomState<M> => {
  const erased: Client = client as never
  const demand = target ? roomDemand(erased, target as never) : undefined
  const { source, snapshot } = useConnection(erased, demand)
  const name = demand?.name ?? ""
  const controls = useMemo(() => {
    const { id, seat, send, signal, on, onSignal } = (source as Room | undefined) ?? NO_ROOM
    const leave = () => Connections.of(erased).leave(name)
    const rejoin = () => Connections.of(erased).reopen(name)
    return { id, seat, send, signal, on, onSignal, leave, rejoin }
  }, [erased, name, source])
  return useMemo(
    () => ({ view: undefined, version: undefined, over: false, ...controls, ...snapshot }),
    [controls, snapshot]
  ) as never
}

/** The newest 100 open rooms, kept up to date. `where` keeps those whose listing has its values. */
export const useLobby = <M extends Machine>(
  client: Client<M>,
  { where }: NoInfer<Pick<ListOptions<M>, "where">> = {}
): LobbyState<M> => {
  const name = `lobby ${JSON.stringify(where ?? {})}`
  const open = () => client.lobby({ where }) as never
  const { snapshot } = useConnection(client as never, { name, open })
  return useMemo(() => ({ rooms: [], ...snapshot }), [snapshot]) as never
}

const useListener = <Name, Args extends ReadonlyArray<unknown>>(
  listen: (name: Name, listener: (...args: Args) => void) => () => void,
  name: Name,
  listener: (...args: Args) => void
): void => {
  const latest = useLatest(listener)
  useEffect(() => listen(name, (...args) => latest.current(...args)), [listen, name, latest])
}

/** Calls the newest `listener` with each such event of the room, while the component is mounted. */
export const useEvent = <M extends Machine, Name extends keyof Machine.Events<M> & string>(
  room: RoomState<M>,
  name: Name,
  listener: (data: Machine.Events<M>[Name]) => void
): void => useListener(room.on<Name>, name, listener)

/** The same for the signals of other seats. Send one with `room.signal`. */
export const useSignal = <M extends Machine, Name extends keyof Machine.Signals<M> & string>(
  room: RoomState<M>,
  name: Name,
  listener: (data: Machine.Signals<M>[Name], seat: number) => void
): void => useListener(room.onSignal<Name>, name, listener)
