/** Plays and watches the board over Roomkeeper's WebSocket, with one request in flight. */
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { JsonPatch } from "effect"
import { WebSocket } from "ws"
import { LOOPBACK } from "../harness/processes.ts"
import type { HttpServer } from "../servers/start.ts"
import type { Join, OnPiece, Piece } from "./game.ts"
import { fetchJson } from "./http.ts"

type View = { pieces: Array<{ [Field in keyof Piece]: number }> }

const connect = async ({ httpPort }: HttpServer, onPiece: OnPiece) => {
  const socket = new WebSocket(`ws://${LOOPBACK}:${httpPort}/ws`)
  let view: View
  let id = 0
  let answer: (reply: { moves: number }) => void

  const show = (next: View) => (view = next).pieces.forEach((piece, seat) => onPiece(seat, piece))
  const onClose = (code: number) => {
    throw new Error(`Roomkeeper closed a WebSocket with code ${code}.`)
  }
  socket.on("close", onClose).on("message", (data) => {
    const frame = JSON.parse(String(data))
    if (frame.type === "view") show(frame.view)
    // A patch keeps the view's shape, and each piece in it is checked when it is shown.
    else if (frame.type === "patch") show(JsonPatch.apply(frame.patch, view) as View)
    else if (frame.id === id && frame.type !== "error") answer(frame.reply)
    else throw new Error(`Roomkeeper sent ${data}`)
  })
  await once(socket, "open")

  return {
    ask: (frame: object) =>
      new Promise<{ moves: number }>((resolve) => {
        answer = resolve
        socket.send(JSON.stringify({ id: ++id, ...frame }))
      }),
    close: () => socket.off("close", onClose).terminate()
  }
}

/** Connections are dealt to the nodes in turn. With `retryKeys`, each move leaves a receipt. */
export const joinRoomkeeper = (nodes: ReadonlyArray<HttpServer>, retryKeys = false): Join => {
  let joins = 0
  return async (existing, onPiece) => {
    const node = nodes[joins++ % nodes.length]!
    const room = existing ?? (await fetchJson<{ id: string }>(node, "POST", "/rooms/board", {})).id
    const { ask, close } = await connect(node, onPiece)
    await ask({ type: "join", machine: "board", room })
    const key = randomUUID()
    let sequence = 0
    return {
      room,
      move: (input) => {
        const retry = retryKeys ? { key, sequence: ++sequence } : undefined
        return ask({ type: "command", name: "move", input, retry })
      },
      close
    }
  }
}

export const watchRoomkeeper = async (
  server: HttpServer,
  room: string,
  onPiece: OnPiece
): Promise<void> => {
  const { ask } = await connect(server, onPiece)
  await ask({ type: "watch", machine: "board", room })
}
