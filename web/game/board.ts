/** Draws one view of the guessing game: the hint, the range that is left, and the players. */
import type { Machine } from "../../src/domain/machine/machine.ts"
import type { Guess } from "../../src/machines/guess.ts"
import { counted, element, part, setText, setVisible } from "../dom.ts"

export type View = Machine.View<Guess>

const MOST_PIPS = 20

const guesses = (count: number): string => counted(count, "guess", "guesses")

const nameAt = (players: View["players"], at: number): string => players[at]?.name ?? `Player ${at}`

const verdict = (view: View, seat: number | undefined): [hint: string, detail: string] => {
  const { max, you, players, winner, secret } = view
  if (winner !== null) {
    const detail = `The number was ${secret}, found in ${guesses(players[winner]?.guesses ?? 0)}.`
    return [winner === seat ? "You won!" : `${nameAt(players, winner)} won`, detail]
  }
  if (you === null) return ["You are watching", `The number is from 0 to ${max}.`]
  if (you.result === null) return ["Guess the number", `It is a whole number from 0 to ${max}.`]
  return [
    `${you.result === "higher" ? "Higher" : "Lower"} than ${you.last}`,
    `${counted(you.high - you.low + 1, "number is", "numbers are")} still possible.`
  ]
}

const drawRange = ({ max, you, winner }: View): void => {
  setVisible("range", you !== null && winner === null)
  if (you === null) return
  const bounds = you.low === you.high ? `${you.low}` : `${you.low} to ${you.high}`
  const range = part("range")
  range.style.setProperty("--from", String(you.low / (max + 1)))
  range.style.setProperty("--to", String((you.high + 1) / (max + 1)))
  range.setAttribute("aria-label", `Still possible: ${bounds}`)
  setText("bounds", bounds)
  setText("max", String(max))
}

const avatar = (label: string) => element("span", { class: "avatar", "aria-hidden": "true" }, label)

const playerRow = (
  { players, winner }: View,
  at: number,
  count: number,
  isYou: boolean
): HTMLElement => {
  const name = element(
    "p",
    { class: "name" },
    element("bdi", {}, nameAt(players, at)),
    isYou ? " (you)" : ""
  )
  if (at === winner) name.append(" ", element("span", { class: "won" }, "Won"))
  const pips = Array.from({ length: Math.min(count, MOST_PIPS) }, () => element("i", {}))
  return element(
    "li",
    { class: isYou ? "you" : "" },
    avatar(String(at)),
    element("div", {}, name, element("div", { class: "pips" }, ...pips)),
    element("span", { class: "muted" }, guesses(count))
  )
}

const drawPlayers = (view: View, seat: number | undefined): void => {
  const { players, winner } = view
  const rows = players.flatMap((player, at) =>
    player === null ? [] : [playerRow(view, at, player.guesses, at === seat)]
  )
  const open = players.length - rows.length
  if (open > 0 && winner === null) {
    const label = element("span", { class: "muted" }, counted(open, "open seat", "open seats"))
    rows.push(element("li", { class: "open" }, avatar(""), label))
  }
  part("players").replaceChildren(...rows)
}

export const drawBoard = (view: View, seat: number | undefined): void => {
  const [hint, detail] = verdict(view, seat)
  setText("hint", hint)
  setText("detail", detail)
  setText("secret", String(view.secret ?? ""))
  setVisible("secret", view.secret !== null)
  part("board").classList.toggle("victory", view.winner === seat)
  document.title = `${hint} · Roomkeeper`
  drawRange(view)
  drawPlayers(view, seat)
}
