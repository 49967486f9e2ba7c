/** What the server runs a machine's code through, so that code which never returns is noticed. */
import { Context } from "effect"
import type { TextForm } from "../../domain/machine/text.ts"
import type { Address } from "../../domain/request.ts"
import type { Activity } from "../../domain/step/environment.ts"

/** Calls `run`, or throws if this very activity has hung a server before. */
export type Guard = <A>(activity: Activity, run: () => A) => A

export type GuardFor = (address: Address) => Guard

const unguarded: Guard = (_, run) => run()

export const GuardFor: Context.Reference<GuardFor> = Context.Reference("roomkeeper/GuardFor", {
  defaultValue: (): GuardFor => () => unguarded
})

export const guardText = (form: TextForm, guard: Guard): TextForm => ({
  help: form.help,
  parse: (line, view) => guard({ rule: "text.parse", input: line }, () => form.parse(line, view)),
  render: (view, seat) =>
    guard({ rule: "text.render", seat, input: view }, () => form.render(view, seat)),
  answer: (view, seat, reply) =>
    guard({ rule: "text.render", seat, input: view }, () => form.answer(view, seat, reply))
})
