/** The page's way to the server. It imports only the machines' types, so it holds none of the rules. */
import type { Machine } from "roomkeeper"
import { createClient } from "roomkeeper/client"
import type { EnteredRoom } from "roomkeeper/react"
import type leaderboard from "../leaderboard.ts"
import type rules from "../rules.ts"

export const games = createClient<typeof rules>({ machine: "crazy-eights" })
export const scores = createClient<typeof leaderboard>({ machine: "leaderboard" })

export type Room = EnteredRoom<typeof rules>
export type View = Machine.View<typeof rules>
