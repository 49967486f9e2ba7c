/** A page under StrictMode that a test steers through `window.app`. Its body is what it shows. */
import { createElement as h, StrictMode, useEffect, useState } from "react"
import { createClient } from "roomkeeper/client"
import {
  type RoomState,
  type RoomTarget,
  useEvent,
  useLobby,
  useRoom,
  useSignal
} from "roomkeeper/react"
import type { party } from "../support/party.ts"

type Party = typeof party

const query = new URLSearchParams(globalThis.location?.search)
const client = createClient<Party>({
  machine: "party",
  url: query.get("url") ?? undefined,
  cookie: query.has("cookie"),
  timeoutMs: Number(query.get("timeoutMs") ?? 60_000)
})

export const app = {
  room: undefined as unknown as RoomState<Party>,
  /** Keeps the target in the address, as a page does. */
  go: (_target: RoomTarget<Party> | null) => {},
  /** The id and the status of each render. */
  renders: [] as string[],
  heard: [] as string[]
}

const Status = ({ target }: { target: RoomTarget<Party> | null }) =>
  h("p", null, `also in seat ${useRoom(client, target).seat}`)

const Page = ({ first }: { first: RoomTarget<Party> | null }) => {
  const [target, setTarget] = useState(first)
  const room = useRoom(client, target && { ...target })
  const lobby = useLobby(client, { where: { mode: "wild" } })
  useEvent(room, "toasted", (count) => app.heard.push(`toast ${count} of ${room.view?.toasts}`))
  useSignal(room, "shout", (text, seat) => app.heard.push(`${text} from ${seat}`))
  useEffect(() => {
    app.room = room
    app.renders.push(`${room.id} ${room.status}`)
    app.go = (next) => {
      query.set("target", JSON.stringify(next))
      history.replaceState(null, "", `?${query}`)
      setTarget(next)
    }
  })
  const names = room.view?.seats.map(({ player }) => player.name)
  return h(
    "main",
    null,
    h("p", null, `${room.status} ${room.error?.code ?? "well"}`),
    h("p", null, `seat ${room.seat} of [${names ?? ""}], ${room.view?.toasts} toasts`),
    h("p", null, `lobby ${lobby.status}: [${lobby.rooms.map(({ listing }) => listing.host)}]`),
    h(Status, { target })
  )
}

export const pageFor = (first: RoomTarget<Party> | null) => h(StrictMode, null, h(Page, { first }))
