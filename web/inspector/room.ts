/** Draws the room that is open: its facts, its state, its players, each seat's view and its history. */
import type { Inspection, Change } from "../../src/domain/request.ts"
import { element, onClick, part, setVisible } from "../dom.ts"
import type { MachineInfo } from "./api.ts"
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

const outboxFacts = ({ count, items }: Inspection["outbox"]): Array<Array<string>> => [
  ...(count > 0 ? [["Outbox", `${count} pending`]] : []),
  ...items.map(({ name, to, createdAt, attempts, error, waitsForRule }) => [
    to === null ? `Job “${name}”` : `“${name}” to ${to.machine}/${to.id}`,
    `Since ${timeOf(createdAt)}, failed attempts: ${attempts}` +
      (waitsForRule === null ? "" : `. Its ${waitsForRule} rule fails`) +
      (error === null ? "" : `. ${error}`)
  ])
]

const drawFacts = (room: Inspection): void => {
  const seats = `${room.seats.length} of ${room.capacity} taken`
  const facts: ReadonlyArray<ReadonlyArray<string>> = [
    ["Version", String(room.version)],
    ["Status", room.over ? "Over" : "Running"],
    ...(room.capacity > 0 ? [["Seats", `${seats}${room.private ? ", private" : ""}`]] : []),
    ...(room.open ? [] : [["New players", "Refused"]]),
    ...(room.listing === null ? [] : [["Listing", JSON.stringify(room.listing)]]),
    ["Created", timeOf(room.createdAt)],
    ["Changed", timeOf(room.changedAt)],
    ...Object.entries(room.timers).map(([name, at]) => [`Timer “${name}”`, timeOf(at)]),
    ...(room.keyedTimers.count > 0 ? [["Keyed timers", String(room.keyedTimers.count)]] : []),
    ...Object.entries(room.entries).map(([name, size]) => [`Entries in “${name}”`, String(size)]),
    ...outboxFacts(room.outbox)
  ]
  part("facts").replaceChildren(
    ...facts.map(([name = "", value = ""]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, value))
    )
  )
}

/** What the page needs besides the room: its machine, and what a seat's button does. */
export interface Setting {
  readonly machine: MachineInfo
  readonly kick: (seat: number) => void
}

const playerRow = (taken: Inspection["seats"][number], { machine, kick }: Setting): HTMLElement => {
  const { seat, user, player, online, bot } = taken
  const attributes = { class: "small danger", type: "button", "aria-label": `Kick seat ${seat}` }
  const button = element("button", { ...attributes, id: `kick-${seat}` }, "Kick")
  button.onclick = () => kick(seat)
  const presence = online ? "Online" : "Offline"
  return element(
    "li",
    { class: "row" },
    element("b", {}, `Seat ${seat}`),
    machine.presence ? element("span", { class: presence.toLowerCase() }, presence) : "",
    bot ? element("span", { class: "muted" }, "Bot") : "",
    user === null ? "" : element("span", { class: "muted" }, user),
    element("code", {}, player === null ? "" : JSON.stringify(player)),
    button
  )
}

const drawSeats = (room: Inspection, setting: Setting): void => {
  const focused = document.activeElement?.closest("#players button")?.id
  const rows = room.seats.slice(0, seatsShown).map((taken) => playerRow(taken, setting))
  part("players").replaceChildren(...rows)
  if (focused) document.getElementById(focused)?.focus()
  drawViews(room)
  setVisible("more-views", room.seats.length > seatsShown)
  onClick("more-views", () => {
    seatsShown += SEATS_AT_A_TIME
    drawSeats(room, setting)
  })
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
}

export const drawRoom = (room: Inspection, setting: Setting): void => {
  drawFacts(room)
  showJson(part("state"), room.state)
  drawSeats(room, setting)
  setVisible("people", room.capacity > 0)
  setVisible("player-field", setting.machine.player !== null)
  setVisible("remove-room", true)
  setVisible("seat-form", !room.over && room.open && room.seats.length < room.capacity)
  setVisible("room", true)
}

export const clearRoom = (): void => {
  seatsShown = SEATS_AT_A_TIME
  setVisible("room", false)
  setVisible("remove-room", false)
  for (const id of ["facts", "state", "players", "views", "result"]) part(id).replaceChildren()
}

export const eventRow = ({ version, at, kind, name, seat, input }: Change): HTMLElement => {
  const text = input === null ? "" : JSON.stringify(input)
  const cells = [
    String(version),
    timeOf(at),
    kind === "command" ? String(name) : `${name ?? ""} (${kind})`.trim(),
    String(seat ?? ""),
    element("code", {}, text.length > LONGEST_INPUT ? `${text.slice(0, LONGEST_INPUT)}…` : text)
  ]
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)))
}
