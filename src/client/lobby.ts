/** Lists of open rooms: one page, or a live one. */
import { isList } from "./answers.ts"
import type { ListOptions, Lobby, LobbySnapshot, OpenRoom, Room, Snapshot } from "./api.ts"
import { encode } from "./encode.ts"
import type { Servers } from "./servers.ts"

export const listRooms = async (
  servers: Servers,
  name: string,
  { where = {}, limit, after }: ListOptions
): Promise<ReadonlyArray<OpenRoom>> => {
  const query = new URLSearchParams({
    where: encode(where),
    limit: `${limit ?? ""}`,
    after: after ? `${after.createdAt}-${after.id}` : ""
  })
  return (await servers.call(`/rooms/${name}?${query}`, isList)) as ReadonlyArray<OpenRoom>
}

/** The server sends a live list as it does a view, so it is followed as a room is. */
export const asLobby = (room: Room): Lobby => {
  let source: Snapshot | undefined
  let snapshot: LobbySnapshot
  const getSnapshot = () => {
    if (source !== room.getSnapshot()) {
      const { view, status, error } = (source = room.getSnapshot())
      snapshot = { rooms: view as ReadonlyArray<OpenRoom>, status, error }
    }
    return snapshot
  }
  return {
    getSnapshot,
    subscribe: (listener) => room.subscribe(() => listener(getSnapshot())),
    close: room.close
  }
}
