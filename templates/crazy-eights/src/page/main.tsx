/** Asks for a name, then shows the lobby, or the table whose id follows the # in the address. */
import { StrictMode, useState, useSyncExternalStore } from "react"
import { createRoot } from "react-dom/client"
import { Lobby, Welcome } from "./Lobby.tsx"
import { Game } from "./Game.tsx"

const onHashChange = (listener: () => void) => {
  addEventListener("hashchange", listener)
  return () => removeEventListener("hashchange", listener)
}

function App() {
  const id = useSyncExternalStore(onHashChange, () => location.hash.slice(1))
  // Each tab is a player of its own, so you can play against yourself.
  const [name, setName] = useState(sessionStorage.getItem("name"))
  const remember = (chosen: string) => {
    sessionStorage.setItem("name", chosen)
    setName(chosen)
  }

  if (!name) return <Welcome onName={remember} />
  return id ? <Game key={id} id={id} name={name} /> : <Lobby name={name} />
}

createRoot(document.getElementById("root")!).render(
  <StrictMode>
    <App />
  </StrictMode>
)
