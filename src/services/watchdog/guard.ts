/** What the server runs a machine's code through, so that code which never returns is noticed. */
import { Context } from "effect"
import type { Address } from "../../domain/request.ts"
import type { Activity } from "../../domain/step/context.ts"

/** Calls `run`, or throws if this very activity has hung a server before. */
export type Guard = <A>(activity: Activity, run: () => A) => A

export type GuardFor = (address: Address) => Guard

const unguarded: Guard = (_, run) => run()

export const GuardFor: Context.Reference<GuardFor> = Context.Reference("roomkeeper/GuardFor", {
  defaultValue: (): GuardFor => () => unguarded
})
