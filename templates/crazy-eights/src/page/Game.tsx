/** One table, from taking a seat to the winner. */
import { useState } from "react"
import { useEvent, useRoom, useSignal } from "roomkeeper/react"
import { rankOf } from "../cards.ts"
import { Back, Eights, Face, SuitIcon } from "./Card.tsx"
import { games, type Room } from "./clients.ts"
import { Hand } from "./Hand.tsx"
import { Connection } from "./Lobby.tsx"
import { type Reaction, Seat } from "./Seat.tsx"

const REACTIONS = ["Nice!", "Ouch!", "Hurry up!", "Good game"] as const

export function Game({ id, name }: { id: string; name: string }) {
  const room = useRoom(games, { id, create: true, player: { name } })
  if (room.view && room.status !== "closed") return <Table room={room} />
  return (
    <main className="lobby">
      <section className="panel">
        <p role="status">{room.error?.message ?? "Taking a seat…"}</p>
        {room.status === "closed" && <button onClick={room.rejoin}>Try again</button>}
        <a className="button" href="#">
          Back to the lobby
        </a>
      </section>
    </main>
  )
}

function Table({ room }: { room: Room }) {
  const { phase, seats, turn, winner } = room.view
  const me = room.seat!
  const nameOf = (seat: number | null) =>
    seat === me ? "You" : seats.find((taken) => taken.seat === seat)?.player.name

  // Events tell what has just happened. Whatever must outlast a reload is in the view.
  const [news, setNews] = useState("")
  useEvent(room, "drew", ({ seat }) => setNews(`${nameOf(seat)} drew a card.`))
  useEvent(room, "played", ({ seat, card, suit }) =>
    setNews(`${nameOf(seat)} played the ${card}${rankOf(card) === "8" ? `, for ${suit}` : ""}.`)
  )

  // Signals go straight to the other pages. No rule runs, and nothing is saved.
  const [reactions, setReactions] = useState<Record<number, Reaction>>({})
  const show = (text: string, seat: number) =>
    setReactions((shown) => ({ ...shown, [seat]: { text, at: Date.now() } }))
  useSignal(room, "react", show)
  const react = (text: (typeof REACTIONS)[number]) => {
    show(text, me)
    room.signal("react", text)
  }

  const leave = () => {
    room.leave().catch(console.error)
    location.hash = ""
  }

  const headline = {
    waiting: seats.length < 2 ? "Waiting for players" : "Ready to deal",
    playing: turn === me ? "Your turn" : `${nameOf(turn)}’s turn`,
    won: turn === me ? "You won!" : `${winner?.name} won!`
  }[phase]
  const seatAt = (seat: number) => (
    <Seat key={seat} view={room.view} seat={seat} reaction={reactions[seat]} />
  )

  return (
    <main className={`game ${phase}`}>
      <Connection status={room.status} />
      <header>
        <h1>Crazy Eights</h1>
        <button onClick={leave}>Leave</button>
      </header>
      <div className="table">
        <section className="others" aria-label="The other players">
          {[1, 2, 3].map((offset) => seatAt((me + offset) % 4))}
        </section>
        <section className="middle">
          {phase === "waiting" ? <Eights /> : <Piles room={room} />}
          <div role="status">
            <p>{news}</p>
            <h2>{headline}</h2>
          </div>
          {phase === "waiting" && <Invitation room={room} />}
          {phase === "won" && (
            <button
              className="primary"
              onClick={() => (location.hash = rematchOf(room.id))}
              autoFocus
            >
              Play again
            </button>
          )}
        </section>
        <Hand room={room} />
      </div>
      <footer>
        {seatAt(me)}
        <div role="group" aria-label="Reactions">
          {REACTIONS.map((text) => (
            <button key={text} onClick={() => react(text)}>
              {text}
            </button>
          ))}
        </div>
      </footer>
    </main>
  )
}

/** Everyone arrives at the same next table: abc, abc-2, abc-3. */
const rematchOf = (id: string) =>
  id.replace(/(?:-(\d+))?$/, (_all, game = 1) => `-${Number(game) + 1}`)

function Invitation({ room }: { room: Room }) {
  const [isCopied, setCopied] = useState(false)
  const taken = room.view.seats.length
  const copy = (field: HTMLInputElement) => {
    field.select()
    navigator.clipboard?.writeText(field.value).then(() => setCopied(true), console.error)
  }

  return (
    <div className="invitation">
      <label htmlFor="link">
        {isCopied ? "Copied. Send it to a friend" : "Invite a friend with this link"}
      </label>
      <input
        id="link"
        readOnly
        value={location.href}
        onClick={(event) => copy(event.currentTarget)}
        onKeyDown={(event) => event.key === "Enter" && copy(event.currentTarget)}
      />
      <button disabled={taken === 4} onClick={() => room.send("addBot")}>
        Add a bot
      </button>
      <button className="primary" disabled={taken < 2} onClick={() => room.send("deal")}>
        Deal
      </button>
    </div>
  )
}

function Piles({ room }: { room: Room }) {
  const { pile, stock, suit, playable, mayDraw } = room.view
  return (
    <div className="piles">
      <button
        className={mayDraw && playable.length === 0 ? "stock playable" : "stock"}
        aria-label={`Draw a card, ${stock} left`}
        aria-disabled={!mayDraw}
        onClick={() => mayDraw && room.send("draw")}
      >
        <Back />
        <b>Draw</b>
      </button>
      <div className="pile" role="img" aria-label={`On the pile: the ${pile.at(-1)}`}>
        {pile.map((card) => (
          <Face key={card} card={card} />
        ))}
      </div>
      <p className="follow">
        <SuitIcon suit={suit} /> Follow {suit}
      </p>
    </div>
  )
}
