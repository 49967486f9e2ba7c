/** The part of the rooms service that lists open rooms. It loads none of them. */
import { Effect } from "effect"
import { Store } from "../../stores/store.ts"
import type { RoomsApi } from "../api.ts"
import type { Admitted } from "./joining.ts"

export const makeLists = Effect.fnUntraced(function* (
  admitted: Admitted
): Effect.fn.Return<Pick<RoomsApi, "listOpen">, never, Store> {
  const store = yield* Store
  return {
    listOpen: (machine, { after, limit }, caller) =>
      admitted(machine, caller, store.openRooms(machine, after, limit))
  }
})
