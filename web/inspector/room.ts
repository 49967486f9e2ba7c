/** Draws the room that is open: its facts, its state, each seat's view and its history. */
import type { Inspection, Change } from "../../src/domain/request.ts"
import { element, onClick, part, setVisible } from "../dom.ts"
import { showJson } from "./json.ts"

const SEATS_AT_A_TIME = 11
const LONGEST_INPUT = 2000

let seatsShown = SEATS_AT_A_TIME

/** Today's times leave the date out. */
export const timeOf = (at: number): string => {
  const date = new Date(at)
  const isToday = date.toDateString() === new Date().toDateString()
  return isToday ? date.toLocaleTimeString() : date.toLocaleString()
}

const drawFacts = (room: Inspection): void => {
  const seats = `${room.seats.length} of ${room.capacity} taken`
  const facts: ReadonlyArray<ReadonlyArray<string>> = [
    ["Version", String(room.version)],
    ["Status", room.over ? "Over" : "Running"],
    ...(room.capacity > 0 ? [["Seats", `${seats}${room.private ? ", private" : ""}`]] : []),
    ["Created", timeOf(room.createdAt)],
    ["Changed", timeOf(room.changedAt)],
    ...Object.entries(room.timers).map(([name, at]) => [`Timer “${name}”`, timeOf(at)]),
    ...Object.entries(room.entries).map(([name, size]) => [`Entries in “${name}”`, String(size)])
  ]
  part("facts").replaceChildren(
    ...facts.map(([name = "", value = ""]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, value))
    )
  )
}

const drawViews = (room: Inspection): void => {
  const seated = room.seats.slice(0, seatsShown).map(({ seat, user, view }) => ({
    title: `Seat ${seat}${user === null ? "" : `: ${user}`}`,
    view
  }))
  const views = [{ title: room.capacity > 0 ? "Spectator" : "Watcher", view: room.view }, ...seated]
  const list = part("views")
  while (list.children.length > views.length) list.lastElementChild?.remove()
  views.forEach(({ title, view }, at) => {
    const holder = list.children[at] ?? list.appendChild(element("div", {}, element("h3", {})))
    holder.firstElementChild?.replaceChildren(title)
    showJson(holder, view)
  })
  setVisible("more-views", room.seats.length > seatsShown)
  onClick("more-views", () => {
    seatsShown += SEATS_AT_A_TIME
    drawViews(room)
  })
}

export const drawRoom = (room: Inspection): void => {
  drawFacts(room)
  showJson(part("state"), room.state)
  drawViews(room)
  setVisible("take-seat", !room.over && room.seats.length < room.capacity)
  setVisible("room", true)
}

export const clearRoom = (): void => {
  seatsShown = SEATS_AT_A_TIME
  setVisible("room", false)
  for (const id of ["facts", "state", "views", "result"]) part(id).replaceChildren()
}

export const eventRow = ({ version, at, kind, name, seat, input }: Change): HTMLElement => {
  const text = input === null ? "" : JSON.stringify(input)
  const cells = [
    String(version),
    timeOf(at),
    kind === "timer" ? `${name} (timer)` : (name ?? `(${kind})`),
    String(seat ?? ""),
    element("code", {}, text.length > LONGEST_INPUT ? `${text.slice(0, LONGEST_INPUT)}…` : text)
  ]
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)))
}
