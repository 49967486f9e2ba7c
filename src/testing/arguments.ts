/** Checks what every entry point of the test kit is given. */
import { isMachine, type Machine, rulesOf } from "../domain/machine/machine.ts"
import type { Rules } from "../domain/machine/rules.ts"
import { expectations } from "../embed/options.ts"

export const checkedRules = (machine: Machine, engine: unknown = "actor"): Rules => {
  if (!isMachine(machine)) throw new TypeError("Give a machine that was made by Machine.define.")
  if (!expectations.engine.holds(engine)) {
    throw new TypeError(`The option "engine" must be ${expectations.engine.expected}.`)
  }
  return rulesOf(machine)
}
