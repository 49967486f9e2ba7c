/** Your own cards, and the choice of a suit for an eight. */
import { type CSSProperties, useEffect, useRef } from "react"
import { type Card, DECK, rankOf, type Suit, suitOf, SUITS } from "../cards.ts"
import { Face, SuitIcon } from "./Card.tsx"
import type { Room } from "./clients.ts"

export function Hand({ room }: { room: Room }) {
  const { hand, playable } = room.view
  const list = useRef<HTMLUListElement>(null)
  const dialog = useRef<HTMLDialogElement>(null)
  const eight = useRef<Card>(null)

  // The turn may run out while a suit is being chosen.
  useEffect(() => {
    if (playable.length === 0) dialog.current!.close()
  }, [playable])

  const play = (card: Card, suit: Suit) => {
    dialog.current!.close()
    // The card's button is about to go, and would take the keyboard's place with it.
    list.current!.focus()
    room.send(
      "play",
      { card, suit },
      {
        // The card moves at once, and moves back if the server says no.
        optimistic: (view) => ({
          ...view,
          suit,
          hand: view.hand.filter((held) => held !== card),
          pile: [...view.pile.filter((under) => under !== card), card].slice(-3),
          playable: [],
          mayDraw: false
        })
      }
    )
  }

  const pick = (card: Card) => {
    if (!playable.includes(card)) return
    if (rankOf(card) !== "8") return play(card, suitOf(card))
    eight.current = card
    dialog.current!.showModal()
  }

  return (
    <>
      <ul className="hand" aria-label="Your hand" ref={list} tabIndex={-1}>
        {DECK.filter((card) => hand.includes(card)).map((card, index) => (
          <li key={card} style={{ "--place": (index + 0.5) / hand.length - 0.5 } as CSSProperties}>
            <button
              className={playable.includes(card) ? "playable" : undefined}
              aria-disabled={!playable.includes(card)}
              onClick={() => pick(card)}
            >
              <Face card={card} />
            </button>
          </li>
        ))}
      </ul>
      <dialog className="panel" ref={dialog} aria-labelledby="choose">
        <h2 id="choose">Choose the next suit</h2>
        <div className="suits">
          {SUITS.map((suit) => (
            <button key={suit} onClick={() => play(eight.current!, suit)}>
              <SuitIcon suit={suit} /> {suit}
            </button>
          ))}
        </div>
        <button onClick={() => dialog.current!.close()}>Cancel</button>
      </dialog>
    </>
  )
}
