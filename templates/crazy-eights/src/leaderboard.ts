/** Counts wins by name. It has no seats: anyone may watch it, and the games send it their winners. */
import { Machine } from "roomkeeper"
import { z } from "zod"

export const Player = z.object({ name: z.string().min(1).max(16) })

export default Machine.define({
  name: "leaderboard",
  seats: 0,
  state: z.object({ best: z.array(Player.extend({ wins: z.int() })) }),
  entries: { wins: z.int() },
  init: () => ({ best: [] }),
  commands: (command) => ({
    win: command(Player, ({ best }, { name }, { draft, entries }) => {
      const wins = (entries.wins.get(name) ?? 0) + 1
      entries.wins.set(name, wins)
      const others = best.filter((row) => row.name !== name)
      draft.best = [...others, { name, wins }].sort((a, b) => b.wins - a.wins).slice(0, 10)
    })
  }),
  view: ({ best }) => best
})
