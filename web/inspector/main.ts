/**
 * The operator's inspector. The address's fragment, `#machine/room`, says what is open. It polls
 * rather than watches, because a watcher is not shown the state, the seats or the history.
 */
import type { Inspection, Change } from "../../src/domain/request.ts"
import type { RuleFailure } from "../../src/services/failures.ts"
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
import { type MachineInfo, needsSignIn, pathOf, read, Refusal, request } from "./api.ts"
import { offerSeats, openCommandForm, setOptions } from "./command-form.ts"
import { drawFailures } from "./failures.ts"
import { pagedList } from "./paged-list.ts"
import { clearRoom, drawRoom, eventRow, timeOf } from "./room.ts"

const POLL_MS = 1000

const machineField = find("machine", HTMLSelectElement)
const tokenField = find("token", HTMLInputElement)

let machines: ReadonlyArray<MachineInfo> | undefined
/** The machine and the id that the page is laid out for, and the last inspection that was drawn in it. */
let shown: { readonly layout: string; inspection?: string } | undefined
let poll: ReturnType<typeof setTimeout> | undefined
let rounds = 0

/** Names and ids are made of signs that a fragment holds as they are. */
const opened = () => {
  const [name, id] = location.hash.slice(1).split("/")
  const machine = machines?.find((known) => known.name === name) ?? machines?.[0]
  return { machine, id: (machine?.name === name && id) || undefined }
}

const roomRows = (listed: ReadonlyArray<{ id: string; createdAt: number }>) => {
  if (listed.length === 0) return [element("li", { class: "muted" }, "None yet.")]
  const { machine, id: openId } = opened()
  return listed.map(({ id, createdAt }) => {
    const link = {
      href: `#${machine?.name}/${id}`,
      ...(id === openId && { "aria-current": "true" })
    }
    const label = [element("code", {}, id), " ", element("small", {}, timeOf(createdAt))]
    return element("li", {}, element("a", link, ...label))
  })
}

const rooms = pagedList("rooms", roomRows, () => void refresh())
const events = pagedList<Change>(
  "events",
  (items) => items.map(eventRow),
  () => void refresh()
)

const layOut = (machine: MachineInfo, id: string | undefined): void => {
  clearRoom()
  events.clear()
  machineField.value = machine.name
  document.title = `${id ?? machine.name} · Inspector`
  setText("title", id ?? machine.name)
  setText("summary", id === undefined ? "Choose a room to see inside it." : machine.name)
  setText("problem", "")
  setVisible("history", machine.history)
  setVisible("no-history", !machine.history)
  if (id === undefined) return
  openCommandForm(machine, pathOf("operator", "rooms", machine.name, id), () => void refresh())
}

const load = async (isCurrent: () => boolean): Promise<void> => {
  if (machines === undefined) setVisible("sign-out", await needsSignIn())
  // New rules may be served between two polls.
  const [served, failures] = await Promise.all([
    read<ReadonlyArray<MachineInfo>>("/operator/machines"),
    read<ReadonlyArray<RuleFailure>>("/operator/failures")
  ])
  machines = served
  const { machine, id } = opened()
  if (machine === undefined || !isCurrent()) return
  setOptions(
    machineField,
    machines.map(({ name }) => name)
  )
  const layout = JSON.stringify([machine, id])
  if (shown?.layout !== layout) {
    shown = { layout }
    layOut(machine, id)
  }
  drawFailures(failures)
  showScreen("desk")
  const route = pathOf("operator", "rooms", machine.name)
  await rooms.refresh(route)
  if (id === undefined) return
  const room = await read<Inspection>(route + pathOf(id))
  if (!isCurrent()) return
  const inspection = JSON.stringify(room)
  if (shown.inspection !== inspection) {
    shown.inspection = inspection
    setText("problem", "")
    drawRoom(room, { machine, kick: (seat) => void action("problem", () => kick(seat))() })
    offerSeats(room)
  }
  if (machine.history) await events.refresh(route + pathOf(id, "history"))
}

/** Secrets do not stay behind in the page of someone who is signed out. */
const showSignIn = ({ status, message }: Refusal): void => {
  // With 403 no token would help, and the message says why.
  if (status === 403) setText("refusal", message)
  machines = shown = undefined
  clearRoom()
  drawFailures([])
  rooms.clear()
  events.clear()
  showConnection("good", "")
  setVisible("sign-out", false)
  showScreen("sign-in")
  tokenField.focus()
}

const refresh = async (): Promise<void> => {
  const round = ++rounds
  const isCurrent = () => round === rounds
  clearTimeout(poll)
  const failure = await load(isCurrent).catch((thrown: unknown) => thrown)
  if (!isCurrent()) return
  if (failure instanceof Refusal && [401, 403].includes(failure.status)) return showSignIn(failure)
  const isAnswer = failure instanceof Refusal && failure.status <= 500
  if (isAnswer) {
    if (shown) shown.inspection = undefined
    clearRoom()
    showFailure("problem", failure)
  }
  if (failure === undefined || isAnswer) {
    showConnection("good", "Live")
  } else {
    // The server may come back with or without a token.
    machines = undefined
    showConnection("waiting", "Reconnecting…")
  }
  if (!document.hidden) poll = setTimeout(refresh, POLL_MS)
}

/** Runs what a button asks for, and shows its failure in the element `id`. */
const action = (id: string, run: () => Promise<unknown>) => async () => {
  setText(id, "")
  await run().then(refresh, (thrown: unknown) => showFailure(id, thrown))
}

const openRoom = (id: string): void => {
  location.hash = `${machineField.value}/${id}`
  part("title").focus()
}

const signIn = async (token = tokenField.value): Promise<void> => {
  await request("POST", "/operator/session", JSON.stringify({ token }))
  tokenField.value = ""
}

/** The link that Vite prints ends in `#token=…`, which signs in and then leaves the address. */
const followAddress = async (): Promise<void> => {
  const token = /^#token=(.+)/.exec(location.hash)?.[1]
  if (token !== undefined) {
    history.replaceState(null, "", location.pathname)
    await signIn(token).catch((thrown: unknown) => showFailure("refusal", thrown))
  }
  await refresh()
}

const createRoom = async (): Promise<void> => {
  const response = await request("POST", pathOf("rooms", machineField.value))
  openRoom((await response.json()).id)
}

const takeSeat = () => {
  const typed = part("player-field").hidden ? "" : find("player", HTMLInputElement).value.trim()
  const path = pathOf("rooms", machineField.value, opened().id!, "join")
  return request("POST", path, `{"player":${typed || "{}"}}`)
}

const openedPath = (...rest: ReadonlyArray<string>): string =>
  pathOf("operator", "rooms", machineField.value, opened().id!, ...rest)

const kick = async (seat: number): Promise<void> => {
  if (confirm(`Kick seat ${seat}?`)) await request("DELETE", openedPath("seats", String(seat)))
}

const removeRoom = async (): Promise<void> => {
  if (!confirm(`Remove room ${opened().id}, with all that is saved of it?`)) return
  await request("DELETE", openedPath()).catch((thrown: unknown) => {
    const isPending = thrown instanceof Refusal && thrown.code === "OutboxPending"
    if (!isPending || !confirm("Its pending jobs and messages will be lost. Remove it anyway?"))
      throw thrown
    return request("DELETE", `${openedPath()}?force=true`)
  })
  location.hash = machineField.value
}

const signOut = () => request("DELETE", "/operator/session")

onSubmit("sign-in", action("refusal", signIn))
onClick("sign-out", action("problem", signOut))
onClick("new-room", action("problem", createRoom))
onSubmit("seat-form", action("problem", takeSeat))
onClick("remove-room", action("problem", removeRoom))
onSubmit("open-form", () => openRoom(find("open", HTMLInputElement).value.trim()))
machineField.onchange = () => void (location.hash = machineField.value)
addEventListener("hashchange", followAddress)
document.addEventListener("visibilitychange", refresh)
void followAddress()
