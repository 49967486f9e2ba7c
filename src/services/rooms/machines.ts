/** The machines that this server runs. */
import { Context, Effect, Layer } from "effect"
import { StartupError, Unavailable, UnknownMachine } from "../../domain/errors.ts"
import { isMachine, type Machine, rulesOf } from "../../domain/machine/machine.ts"
import type { Rules } from "../../domain/machine/rules.ts"

export class Machines extends Context.Service<Machines, ReadonlyMap<string, Rules>>()(
  "roomkeeper/Machines"
) {
  static readonly layer = (machines: ReadonlyArray<Machine>): Layer.Layer<Machines, StartupError> =>
    Layer.effect(
      Machines,
      Effect.gen(function* () {
        if (machines.length === 0 || !machines.every(isMachine)) {
          const message = "Give the server one or more machines, each made by Machine.define."
          return yield* new StartupError({ message })
        }
        const byName = new Map<string, Rules>()
        for (const machine of machines) {
          if (byName.has(machine.name)) {
            const message = `Two machines are named "${machine.name}". Rename one of them.`
            return yield* new StartupError({ message })
          }
          byName.set(machine.name, rulesOf(machine))
        }
        return byName
      })
    )
}

export const unknownMachine = (name: string): UnknownMachine =>
  new UnknownMachine({
    message: `This server has no machine ${JSON.stringify(name.slice(0, 64))}.`
  })

/** Whether a machine that this server lacks is coming with a rolling deploy. */
export const AwaitsMachine: Context.Reference<(name: string) => boolean> = Context.Reference<
  (name: string) => boolean
>("roomkeeper/AwaitsMachine", { defaultValue: () => () => false })

export const needsNewerNode = (part: "machine" | "command"): Unavailable =>
  new Unavailable({ message: `Only nodes with newer rules have this ${part}. Try again.` })
