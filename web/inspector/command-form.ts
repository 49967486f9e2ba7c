/** The form that sends any command of a machine to the room that is open. */
import type { Inspection, Sent } from "../../src/domain/request.ts"
import { element, find, onSubmit, part, setVisible } from "../dom.ts"
import { type MachineInfo, pathOf, Refusal, request } from "./api.ts"
import { exampleOf, format, showJson } from "./json.ts"

const command = find("command", HTMLSelectElement)
const seat = find("seat", HTMLSelectElement)
const input = find("input", HTMLTextAreaElement)
const result = part("result")

/** A select keeps its choice, and stays open, unless its options really change. */
export const setOptions = (select: HTMLSelectElement, values: ReadonlyArray<string>): void => {
  if (Array.from(select.options, ({ value }) => value).join() === values.join()) return
  const chosen = select.value
  select.replaceChildren(
    ...values.map((value) => new Option(value, value, false, value === chosen))
  )
}

const showResult = (heading: HTMLElement, value: unknown): void => {
  result.replaceChildren(heading)
  if (value !== undefined && value !== null) showJson(result, value)
}

const send = async (path: string): Promise<void> => {
  const forSeat = part("seat-field").hidden || seat.value === "" ? "" : `?seat=${seat.value}`
  const body = part("input-field").hidden ? undefined : input.value
  try {
    const route = `${path}${pathOf("commands", command.value)}${forSeat}`
    const { version, reply }: Sent = await (await request("POST", route, body)).json()
    showResult(element("h3", {}, `Accepted at version ${version}`), reply)
  } catch (thrown) {
    const isRefusal = thrown instanceof Refusal
    const text = isRefusal
      ? `${thrown.code}: ${thrown.message}`
      : "No answer came, so the command may or may not have been applied."
    showResult(element("p", { class: "problem" }, text), isRefusal ? thrown.details : null)
  }
}

export const openCommandForm = (machine: MachineInfo, path: string, onSent: () => void): void => {
  const showChosen = () => {
    const chosen = machine.commands.find(({ name }) => name === command.value)
    const schema = chosen?.input ?? null
    setVisible("seat-field", chosen?.operator === false && !machine.operatorOnly)
    setVisible("input-field", schema !== null)
    input.value = format(exampleOf(schema))
    showJson(part("schema"), schema)
    result.replaceChildren()
  }
  setOptions(
    command,
    machine.commands.map(({ name }) => name)
  )
  command.onchange = showChosen
  showChosen()

  const form = part("command-form")
  onSubmit("command-form", async () => {
    if (form.getAttribute("aria-busy") === "true") return
    form.setAttribute("aria-busy", "true")
    await send(path)
    form.removeAttribute("aria-busy")
    onSent()
  })
}

export const offerSeats = ({ seats }: Inspection): void =>
  setOptions(
    seat,
    seats.map((taken) => String(taken.seat))
  )
