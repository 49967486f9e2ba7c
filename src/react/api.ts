/** The public types of the hooks. All of them are inferred from the client's machine. */
import type { JoinOptions, LobbySnapshot, Room, Snapshot } from "../client/api.ts"
import type { RoomkeeperError } from "../client/error.ts"
import type { Machine } from "../domain/machine/machine.ts"

/** Which room to be in. `player` is read when the seat is taken, so changing it joins nothing. */
export interface RoomTarget<M extends Machine = Machine> extends Omit<JoinOptions<M>, "key"> {
  /** Without it, and without `create`, this is a quick match. */
  readonly id?: string | undefined
  /** Makes a room with `options` and joins it. With an `id`, only if that room is missing. */
  readonly create?: boolean | undefined
  /** With `create`: keeps the room out of the lobby and of quick matches. */
  readonly private?: boolean | undefined
  /** Follows the room with this `id` without a seat. */
  readonly watch?: boolean | undefined
}

interface Controls<M extends Machine> extends Pick<Room<M>, "send" | "signal" | "on" | "onSignal"> {
  /** Gives the seat up, and closes. It goes on if the component unmounts meanwhile. */
  readonly leave: () => Promise<void>
  /**
   * Enters again, as after an error or `leave`. A quick match whose room is over finds another,
   * and `create` with no `id` makes another.
   */
  readonly rejoin: () => void
}

/** A room that has shown a view. The last one stays while it reconnects, and once it is closed. */
export interface EnteredRoom<M extends Machine = Machine>
  extends Controls<M>, Snapshot<M>, Pick<Room<M>, "id" | "seat"> {}

/** There is no view yet, and `send` fails with `Closed`. */
interface NoRoom<M extends Machine> extends Controls<M> {
  /** `"idle"` with no target, and `"closed"` if the server refused. An outage is waited out. */
  readonly status: "idle" | "connecting" | "closed"
  readonly error: RoomkeeperError | undefined
  readonly id: undefined
  readonly seat: undefined
  readonly view: undefined
  readonly version: undefined
  readonly over: false
}

/** What `useRoom` gives. Test `view` or `id` to tell the two apart. */
export type RoomState<M extends Machine = Machine> = EnteredRoom<M> | NoRoom<M>

/** What `useLobby` gives. `rooms` is empty until the first list has come. */
export interface LobbyState<M extends Machine = Machine> extends Omit<LobbySnapshot<M>, "status"> {
  readonly status: "connecting" | Snapshot["status"]
}
