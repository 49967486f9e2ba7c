/** The live list of games with a free seat. It is followed only while it is on the screen. */
import type { LobbySnapshot, OpenRoom } from "roomkeeper/client"
import type { Guess } from "../../src/machines/guess.ts"
import { counted, element, part, setText, setVisible } from "../dom.ts"
import { openGames } from "./seating.ts"

const MOST_SHOWN = 12

let following: ReturnType<typeof openGames> | undefined

const say = (text: string): void => {
  setText("no-games", text)
  setVisible("no-games", text !== "")
}

const gameRow = ({ id, openSeats, listing }: OpenRoom<Guess>, join: (id: string) => void) => {
  // A room that was saved before games had listings has none until it changes.
  const title = listing?.host ? `${listing.host}’s game` : `Room ${id}`
  const seats = counted(openSeats, "seat", "seats")
  const facts = listing ? `${seats} free · 0 to ${listing.max}` : `${seats} free`
  const button = element(
    "button",
    { type: "button", "data-room": id },
    element("span", { class: "name" }, title),
    " ",
    element("span", { class: "muted" }, facts)
  )
  button.onclick = () => join(id)
  return element("li", {}, button)
}

const draw = ({ rooms, status }: LobbySnapshot<Guess>, join: (id: string) => void): void => {
  const focused = document.activeElement?.getAttribute("data-room")
  const list = part("games")
  list.replaceChildren(...rooms.slice(0, MOST_SHOWN).map((room) => gameRow(room, join)))
  if (focused) list.querySelector<HTMLElement>(`[data-room="${CSS.escape(focused)}"]`)?.focus()
  if (status !== "connected") say("The connection is lost, so this list may be out of date.")
  else say(rooms.length === 0 ? "Nobody is waiting. A quick match starts a game." : "")
}

export const showOpenGames = async (join: (id: string) => void): Promise<void> => {
  if (following !== undefined) return
  part("games").replaceChildren()
  say("Looking for games…")
  const opening = (following = openGames())
  const lobby = await opening.catch(() => undefined)
  if (following !== opening) return lobby?.close()
  if (lobby === undefined) {
    following = undefined
    return say("The list could not be loaded.")
  }
  lobby.subscribe((snapshot) => following === opening && draw(snapshot, join))
  draw(lobby.getSnapshot(), join)
}

export const stopOpenGames = (): void => {
  following?.then(
    (lobby) => lobby.close(),
    () => {}
  )
  following = undefined
}
