/** Draws the room that is open: its facts, its state, its players, each seat's view and its history. */
import type { Inspection, Change } from "../../src/domain/request.ts"
import { element, onClick, part, setText, setVisible } from "../dom.ts"
import type { MachineInfo } from "./api.ts"
import { differencesFirst, showJson } from "./json.ts"

const SEATS_AT_A_TIME = 11
const KEYED_TIMERS_SHOWN = 4
const LONGEST_INPUT = 2000

let seatsShown = SEATS_AT_A_TIME

/** Today's times leave the date out. */
export const timeOf = (at: number): string => {
  const date = new Date(at)
  const isToday = date.toDateString() === new Date().toDateString()
  return isToday ? date.toLocaleTimeString() : date.toLocaleString()
}

const shortJson = (value: unknown): string => {
  const text = JSON.stringify(value ?? undefined) ?? ""
  return text.length > LONGEST_INPUT ? `${text.slice(0, LONGEST_INPUT)}…` : text
}

const outboxRow = (item: Inspection["outbox"]["items"][number]): HTMLElement => {
  const { name, to, input, createdAt, dueAt, attempts, error, waitsForRule } = item
  const progress = [
    `Since ${timeOf(createdAt)}`,
    ...(attempts > 0 ? [`failed attempts: ${attempts}`, `next at ${timeOf(dueAt)}`] : []),
    ...(waitsForRule === null ? [] : [`its ${waitsForRule} rule fails`])
  ]
  return element(
    "li",
    {},
    element(
      "p",
      { class: "row" },
      element("b", {}, to === null ? `Job “${name}”` : `“${name}” to ${to.machine}/${to.id}`),
      element("code", {}, shortJson(input)),
      element("span", { class: "muted" }, progress.join(", "))
    ),
    error === null ? "" : element("pre", { class: "problem", tabindex: "0" }, error)
  )
}

const drawOutbox = ({ count, items }: Inspection["outbox"]): void => {
  setText("outbox-title", `Outbox: ${count} pending`)
  part("outbox-items").replaceChildren(...items.map(outboxRow))
  setVisible("outbox", count > 0)
}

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
    ...room.keyedTimers.next
      .slice(0, KEYED_TIMERS_SHOWN)
      .map(({ name, key, dueAt }) => [`Timer “${name}” for ${key}`, timeOf(dueAt)]),
    ...Object.entries(room.entries).map(([name, size]) => [`Entries in “${name}”`, String(size)])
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
  const seated = room.seats.slice(0, seatsShown).map(({ seat, user, player, view }) => {
    const { name } = Object(player)
    const who = typeof name === "string" ? name : user
    return { title: `Seat ${seat}${who === null ? "" : `: ${who}`}`, view }
  })
  const views = [...seated, { title: room.capacity > 0 ? "Spectator" : "Watcher", view: room.view }]
  const shown = differencesFirst(views.map(({ view }) => view))
  const list = part("views")
  while (list.children.length > views.length) list.lastElementChild?.remove()
  views.forEach(({ title }, at) => {
    const holder = list.children[at] ?? list.appendChild(element("div", {}, element("h3", {})))
    holder.firstElementChild?.replaceChildren(title)
    showJson(holder, shown[at])
  })
}

export const drawRoom = (room: Inspection, setting: Setting): void => {
  drawFacts(room)
  drawOutbox(room.outbox)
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
  for (const id of ["facts", "outbox-items", "players", "views", "result"])
    part(id).replaceChildren()
  part("state").querySelector("pre")?.remove()
}

export const eventRow = ({ version, at, kind, name, seat, input }: Change): HTMLElement => {
  const cells = [
    String(version),
    timeOf(at),
    kind === "command" ? String(name) : `${name ?? ""} (${kind})`.trim(),
    String(seat ?? ""),
    element("code", {}, shortJson(input))
  ]
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)))
}
