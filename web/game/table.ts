/** The screen of a room that is entered: follows its snapshots and sends the player's guesses. */
import type { Room, Snapshot } from "roomkeeper/client"
import type { Guess } from "../../src/machines/guess.ts"
import {
  find,
  onClick,
  onSubmit,
  part,
  setText,
  setVisible,
  showConnection,
  showFailure,
  showScreen
} from "../dom.ts"
import { drawBoard } from "./board.ts"

const COPIED_MS = 2000

const field = find("guess", HTMLInputElement)
const link = find("link", HTMLInputElement)

export const linkTo = (room: string): string =>
  new URL(`./?${new URLSearchParams({ room })}`, location.href).href

const showMistake = (message: string): void => {
  setText("mistake", message)
  field.setAttribute("aria-invalid", String(message !== ""))
}

const sendGuess = async (room: Room<Guess>): Promise<void> => {
  const { max } = room.getSnapshot().view
  // Chinese and Japanese keyboards type full-width digits.
  const typed = field.value.replace(/[＋０-９]/g, (sign) => sign.normalize("NFKC")).trim()
  field.focus()
  if (!/^\+?\d+$/.test(typed) || Number(typed) > max) {
    field.select()
    return showMistake(`Enter a whole number from 0 to ${max}.`)
  }
  showMistake("")
  field.value = ""
  try {
    // The answer needs no handling: the view that shows it has arrived before it.
    await room.send("guess", { value: Number(typed) })
  } catch (thrown) {
    if (room.getSnapshot().status === "closed") return
    field.value ||= typed
    showFailure("mistake", thrown)
  }
}

const copyLink = async (): Promise<void> => {
  link.select()
  // A page that is not served over HTTPS has no clipboard, as on a home network.
  const isCopied = await (navigator.clipboard?.writeText(link.value).then(
    () => true,
    () => false
  ) ?? document.execCommand("copy"))
  setText("copy", isCopied ? "Copied" : "Selected")
  setTimeout(() => setText("copy", "Copy"), COPIED_MS)
}

const troubleIn = ({ status, error, over }: Snapshot<Guess>): string | undefined => {
  if (status === "connected" || over) return undefined
  if (status === "reconnecting") return "The connection is lost. Guesses wait until it is back."
  if (error?.code === "InvalidToken") return "This seat is no longer yours."
  if (error?.code === "RoomNotFound") return "This room no longer exists."
  return error?.code === "SeatTakenOver" ? "You are playing in another tab." : error?.message
}

const draw = (room: Room<Guess>, notice: string): void => {
  const snapshot = room.getSnapshot()
  const { view, over, status, error } = snapshot
  const canGuess = room.seat !== undefined && !over && status !== "closed"
  const isElsewhere = !over && error?.code === "SeatTakenOver"
  // Not to "Play again", where an Enter that was meant for a guess would hide the result.
  if (!canGuess && part("guess-form").contains(document.activeElement)) part("hint").focus()
  drawBoard(view, room.seat)
  setText("notice", troubleIn(snapshot) ?? (over ? "" : notice))
  setVisible("guess-form", canGuess)
  setVisible("take-back", isElsewhere)
  setVisible("again", over || (status === "closed" && !isElsewhere))
  setVisible("invitation", !over)
  if (status === "connected") showConnection("good", "Connected")
  else if (status === "reconnecting") showConnection("waiting", "Reconnecting…")
  else showConnection("bad", "Disconnected")
}

/** Shows the room until the function that it returns is called. */
export const showTable = (room: Room<Guess>, notice: string): (() => void) => {
  field.value = ""
  link.value = linkTo(room.id)
  showMistake("")
  setText("room-code", room.id)
  onSubmit("guess-form", () => sendGuess(room))
  onClick("copy", copyLink)
  draw(room, notice)
  showScreen("table")
  part(part("guess-form").hidden ? "hint" : "guess").focus()
  return room.subscribe(() => draw(room, notice))
}
