/** What comes before a game: a name, the open tables and the leaderboard, both live. */
import { useLobby, useRoom } from "roomkeeper/react"
import { Eights } from "./Card.tsx"
import { games, scores } from "./clients.ts"

export function Connection({ status }: { status: string }) {
  return (
    <div role="alert">{status === "reconnecting" && <p className="banner">Reconnecting…</p>}</div>
  )
}

function Title() {
  return (
    <header className="title">
      <Eights />
      <h1>Crazy Eights</h1>
      <p>Match the suit or the rank. Eights are wild. The first to run out of cards wins.</p>
    </header>
  )
}

export function Welcome({ onName }: { onName: (name: string) => void }) {
  return (
    <main className="lobby">
      <Title />
      <form className="panel" action={(form) => onName(String(form.get("name")).trim())}>
        <label htmlFor="name">Your name</label>
        <input id="name" name="name" required pattern=".*\S.*" maxLength={16} autoFocus />
        <button className="primary">Play</button>
      </form>
    </main>
  )
}

export function Lobby({ name }: { name: string }) {
  const { rooms, status } = useLobby(games, { where: { attended: true } })
  const { view: best } = useRoom(scores, { id: "all-time", watch: true })
  const newTable = () => (location.hash = Math.random().toString(36).slice(2, 10))

  return (
    <main className="lobby">
      <Connection status={status} />
      <Title />
      <section className="panel">
        <h2>Open tables</h2>
        {rooms.length === 0 && (
          <p>Nobody is waiting, {name}. Start a table, for friends or bots.</p>
        )}
        <ul>
          {rooms.map(({ id, listing }) => (
            <li key={id}>
              <span id={`table-${id}`}>{listing.names.join(", ")}</span>
              <a className="button" href={`#${id}`} aria-describedby={`table-${id}`}>
                Join
              </a>
            </li>
          ))}
        </ul>
        <button className="primary" onClick={newTable} autoFocus>
          New table
        </button>
      </section>
      <section className="panel">
        <h2>Leaderboard</h2>
        {best?.length === 0 && <p>Nobody has won yet.</p>}
        <ol>
          {best?.map(({ name, wins }) => (
            <li key={name}>
              <span>{name}</span> <b>{wins === 1 ? "1 win" : `${wins} wins`}</b>
            </li>
          ))}
        </ol>
      </section>
    </main>
  )
}
