/** A player at the table: their name, their cards from behind, their clock and what they last said. */
import { useEffect, useState } from "react"
import { Back } from "./Card.tsx"
import type { View } from "./clients.ts"

export type Reaction = { text: string; at: number }

export function Seat({ view, seat, reaction }: { view: View; seat: number; reaction?: Reaction }) {
  const taken = view.seats.find((other) => other.seat === seat)
  if (!taken) return view.phase === "waiting" && <p className="seat free">Free seat</p>

  const { player, cards, bot, online } = taken
  const count = view.phase !== "waiting" && (cards === 1 ? "1 card" : `${cards} cards`)
  const presence = bot ? "bot" : !online && "away"
  const hasTurn = view.turn === seat

  return (
    <div className={hasTurn ? "seat active" : "seat"}>
      <div className="backs">
        {Array.from({ length: Math.min(cards, 8) }, (_, index) => (
          <Back key={index} />
        ))}
      </div>
      <p className="plate">
        <b>{player.name}</b>{" "}
        <small>{[count, presence].filter(Boolean).join(" · ") || "ready"}</small>
        {hasTurn && view.phase === "playing" && (
          <Clock key={view.deadline} deadline={view.deadline} />
        )}
      </p>
      <div aria-live="polite" aria-label={`${player.name} says`} role="log">
        {reaction && (
          <p className="bubble" key={reaction.at}>
            {reaction.text}
          </p>
        )}
      </div>
    </div>
  )
}

function Clock({ deadline }: { deadline: number }) {
  const [now, setNow] = useState(Date.now)
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), 250)
    return () => clearInterval(timer)
  }, [])
  const seconds = Math.max(0, Math.round((deadline - now) / 1000))
  return (
    <span
      className={seconds > 5 ? "clock" : "clock late"}
      role="timer"
      aria-label={`${seconds} seconds left`}
    >
      {seconds}
    </span>
  )
}
