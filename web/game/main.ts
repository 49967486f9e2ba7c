/** The page at `/`: decides from the address which screen to show, and moves between them. */
import {
  element,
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
import { showOpenGames, stopOpenGames } from "./open-games.ts"
import * as Seating from "./seating.ts"
import { linkTo, showTable } from "./table.ts"

/** What a tab was doing. It is kept with the tab's history, so it outlives a reload. */
interface Memory {
  readonly seat: number | undefined
  readonly isQuick: boolean
}

let current: (Seating.Visit & { readonly stopShowing: () => void }) | undefined
/** The move that is under way. One that another has overtaken gives its room up. */
let pending: Promise<Seating.Visit> | undefined

const roomInAddress = () => new URLSearchParams(location.search).get("room")

const setPending = (move: typeof pending): void => {
  pending = move
  document.body.setAttribute("aria-busy", String(move !== undefined))
}

const stepOut = (): void => {
  current?.stopShowing()
  current?.room.close()
  current = undefined
  setPending(undefined)
}

const showLobby = (held?: Seating.HeldSeat): void => {
  const canContinue = held !== undefined && held.view.winner === null
  if (held) setText("held-text", `You are player ${held.seat} in room ${held.id}.`)
  setVisible("held", canContinue)
  setVisible("join-too", held?.id === roomInAddress())
  part("quick").classList.toggle("primary", !canContinue)
  document.title = "Guess the number · Roomkeeper"
  showConnection("good", "")
  showScreen("lobby")
  void showOpenGames((id) => void go(() => Seating.joinRoom(id)))
}

const go = async (start: () => Promise<Seating.Visit>): Promise<void> => {
  if (pending) return
  const move = start()
  setPending(move)
  setText("problem", "")
  showConnection("waiting", "Joining…")
  try {
    const visit = await move
    if (pending !== move) return visit.room.close()
    stepOut()
    stopOpenGames()
    const { id, seat } = visit.room
    const memory: Memory = { seat, isQuick: visit.isQuick }
    history[roomInAddress() === null ? "pushState" : "replaceState"](memory, "", linkTo(id))
    current = { ...visit, stopShowing: showTable(visit.room, visit.notice ?? "") }
  } catch (thrown) {
    if (pending !== move) return
    stepOut()
    history.replaceState(null, "", "./")
    showLobby(await Seating.heldSeat().catch(() => undefined))
    showFailure("problem", thrown)
  }
}

const leave = (): void => {
  if (current === undefined) return
  const { room, stopShowing } = current
  current = undefined
  stopShowing()
  stepOut()
  // The player does not wait for this. If it fails, the seat just stays theirs.
  room.leave().catch(() => room.close())
  history.replaceState(null, "", "./")
  showLobby()
  part("lobby-title").focus()
}

const route = async (): Promise<void> => {
  stepOut()
  const id = roomInAddress()
  const memory: Memory | null = history.state
  const held = await Seating.heldSeat()
  if (id !== roomInAddress()) return
  if (!id) return showLobby(held)
  if (memory && memory.seat === undefined) return go(() => Seating.watch(id))
  if (held?.id !== id) return go(() => Seating.joinRoom(id))
  if (memory?.seat === held.seat || held.view.winner !== null) {
    return go(() => Seating.resume(memory?.isQuick ?? false))
  }
  // A second tab of the same browser: it may want that seat, or one of its own.
  showLobby(held)
}

const showDirectory = (machines: ReadonlyArray<{ readonly name: string }>): void => {
  const rows = machines.map(({ name }) =>
    element("li", {}, element("a", { href: `inspector#${name}` }, name))
  )
  if (rows.length === 0) rows.push(element("li", { class: "muted" }, "None is served."))
  part("machines").replaceChildren(...rows)
  showScreen("directory")
}

const start = async (): Promise<void> => {
  const response = await fetch("machines")
  if (!response.ok) throw new Error("The server is not ready. Reload this page in a moment.")
  const machines: ReadonlyArray<{ readonly name: string }> = await response.json()
  if (!machines.some(({ name }) => name === "guess")) return showDirectory(machines)

  const typedCode = () => find("code", HTMLInputElement).value.trim()
  onClick("quick", () => go(Seating.quickMatch))
  onClick("private", () => go(Seating.privateRoom))
  onSubmit("code-form", () => typedCode() && go(() => Seating.joinRoom(typedCode())))
  onClick("continue", () => go(() => Seating.resume(false)))
  onClick("join-too", () => go(() => Seating.joinRoom(roomInAddress() ?? "")))
  onClick("take-back", () => go(() => Seating.resume(current?.isQuick ?? false)))
  onClick("again", () => go(() => (current ? Seating.playAgain(current) : Seating.quickMatch())))
  onClick("leave", leave)
  addEventListener("popstate", () => void route().catch(report))
  await route()
}

const report = (thrown: unknown): void => showFailure("problem", thrown)

start().catch(report)
