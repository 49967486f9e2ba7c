/** The board as Colyseus rooms, on Colyseus's default settings. */
import { type Client, Room, Server } from "@colyseus/core"
import { schema, t } from "@colyseus/schema"
import { WebSocketTransport } from "@colyseus/ws-transport"
import type { Piece, Square } from "../load/game.ts"

const SEATS = 4

const advance = (piece: Piece, { x, y }: Square): { moves: number } => {
  if (!Number.isSafeInteger(x) || !Number.isSafeInteger(y)) throw new Error("Not a square")
  piece.x = x
  piece.y = y
  return { moves: ++piece.moves }
}

/**
 * Answers each move and broadcasts it. State patches would not do here: they go out every 50 ms,
 * and so would show only the last of a player's moves in that time.
 */
class Board extends Room {
  override maxClients = SEATS
  private readonly pieces: Array<Piece> = []

  override onCreate() {
    this.onMessage("move", (client: Client, square: Square) => {
      const { seat } = client.userData
      const piece = this.pieces[seat]!
      const reply = advance(piece, square)
      this.broadcast("moved", { seat, piece }, { except: client })
      return reply
    })
  }

  override onJoin(client: Client) {
    client.userData = { seat: this.pieces.push({ x: 0, y: 0, moves: 0 }) - 1 }
  }
}

const SyncedPiece = schema({ x: t.number(), y: t.number(), moves: t.number() }, "Piece")
const SyncedState = schema({ pieces: t.array(SyncedPiece) }, "State")

/** The usual Colyseus room, whose clients hold a live copy of its state, as Roomkeeper's do. */
class SyncedBoard extends Room {
  override maxClients = SEATS
  override state = new SyncedState()

  override onCreate() {
    for (let seat = 0; seat < SEATS; seat++) {
      this.state.pieces.push(new SyncedPiece({ x: 0, y: 0, moves: 0 }))
    }
    this.onMessage("move", (client: Client, square: Square) =>
      advance(this.state.pieces[this.clients.indexOf(client)]!, square)
    )
  }
}

const server = new Server({ transport: new WebSocketTransport(), greet: false })
server.define("board", Board)
server.define("synced-board", SyncedBoard)
await server.listen(Number(process.argv[2]), "127.0.0.1")
console.log("ready")
