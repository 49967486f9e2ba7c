/** Draws playing cards. */
import { type Card, type Rank, rankOf, type Suit, suitOf } from "../cards.ts"

/** Each is 20 wide, around the origin. */
const SHAPES: Record<Suit, string> = {
  spades:
    "M0-10C3-5 9-2 9 3A4.2 4.2 0 0 1 1 4Q1 8 4 10H-4Q-1 8-1 4A4.2 4.2 0 0 1-9 3C-9-2-3-5 0-10",
  hearts: "M0 10C-3 4-9.5 1-9.5-4.5A4.8 4.8 0 0 1 0-5A4.8 4.8 0 0 1 9.5-4.5C9.5 1 3 4 0 10",
  clubs:
    "M-2.5-1.5A4.6 4.6 0 1 1 2.5-1.5A4.6 4.6 0 1 1 1 4Q1 8 4 10H-4Q-1 8-1 4A4.6 4.6 0 1 1-2.5-1.5",
  diamonds: "M0-10Q3.5-4.5 8 0Q3.5 4.5 0 10Q-3.5 4.5-8 0Q-3.5-4.5 0-10"
}

/** How far from the centre the pips are: in the two outer columns, and in the middle one. */
const PIPS: Partial<Record<Rank, [outer: number[], middle: number[]]>> = {
  2: [[], [-42, 42]],
  3: [[], [-42, 0, 42]],
  4: [[-42, 42], []],
  5: [[-42, 42], [0]],
  6: [[-42, 0, 42], []],
  7: [[-42, 0, 42], [-21]],
  8: [
    [-42, 0, 42],
    [-21, 21]
  ],
  9: [[-42, -14, 14, 42], [0]],
  10: [
    [-42, -14, 14, 42],
    [-28, 28]
  ]
}
const FIGURES: Partial<Record<Rank, string>> = { J: "♞", Q: "♛", K: "♚" }

export function SuitIcon({ suit }: { suit: Suit }) {
  return (
    <svg className={`suit ${suit}`} viewBox="-11 -11 22 22" aria-hidden>
      <path d={SHAPES[suit]} />
    </svg>
  )
}

export function Face({ card }: { card: Card }) {
  const [rank, suit] = [rankOf(card), suitOf(card)]
  const [outer, middle] = PIPS[rank] ?? [[], []]
  const pip = (x: number, y: number, size = 0.9) => (
    <path
      key={`${x} ${y}`}
      d={SHAPES[suit]}
      transform={`translate(${x} ${y}) scale(${y > 0 ? -size : size})`}
    />
  )

  return (
    <svg className={`card ${suit}`} viewBox="-50 -70 100 140" role="img" aria-label={card}>
      {FIGURES[rank] && <rect className="frame" x="-25" y="-52" width="50" height="104" rx="4" />}
      {[0, 180].map((angle) => (
        <g key={angle} transform={`rotate(${angle})`}>
          <text className="rank" x="-37" y="-48">
            {rank}
          </text>
          {pip(-37, -36, 0.7)}
          <text className="figure" y="-7">
            {FIGURES[rank]}
          </text>
        </g>
      ))}
      {rank === "A" && pip(0, 0, 2.4)}
      {outer.flatMap((y) => [pip(-16, y), pip(16, y)])}
      {middle.map((y) => pip(0, y))}
    </svg>
  )
}

export function Eights() {
  return (
    <div className="eights" aria-hidden>
      <Face card="8 of clubs" />
      <Face card="8 of diamonds" />
      <Face card="8 of spades" />
      <Face card="8 of hearts" />
    </div>
  )
}

export function Back() {
  return <span className="card back" />
}
