/** Draws the latest failures of rules, which only a server in development tells of. */
import type { RuleFailure } from "../../src/services/failures.ts"
import { element, part, setVisible } from "../dom.ts"
import { timeOf } from "./room.ts"

let drawn = ""

const row = ({ machine, id, rule, message, place, at }: RuleFailure): HTMLElement =>
  element(
    "li",
    {},
    element(
      "p",
      { class: "row" },
      element("b", {}, `The ${rule} failed`),
      element("code", {}, place ?? ""),
      element("a", { href: `#${machine}/${id}` }, `${machine}/${id}`),
      element("span", { class: "muted" }, timeOf(at))
    ),
    element("pre", { class: "problem", tabindex: "0" }, message)
  )

export const drawFailures = (failures: ReadonlyArray<RuleFailure>): void => {
  // Drawing again would undo the reader's selection.
  if (drawn === JSON.stringify(failures)) return
  drawn = JSON.stringify(failures)
  part("failure-list").replaceChildren(...failures.map(row))
  setVisible("failures", failures.length > 0)
}
