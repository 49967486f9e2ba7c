/** A live list of open rooms. The server sends it as it does a view, so it is followed as a room. */
import type { Lobby, LobbySnapshot, OpenRoom, Room, Snapshot } from "./api.ts"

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
