/**
 * `battle` as Colyseus rooms. The units are synchronized state. A seat learns its gold from the
 * reply alone, which spares Colyseus a `StateView` and an encoding for each client.
 */
import { type Client, Room, Server } from "@colyseus/core"
import { Encoder, schema, t } from "@colyseus/schema"
import { WebSocketTransport } from "@colyseus/ws-transport"
import { type Move, newUnit, SEATS, unitCount } from "./units.ts"

const HOUR_MS = 3_600_000
const ENCODED_UNIT_BYTES = 40

// Colyseus asks for this once a whole state outgrows its default buffer.
Encoder.BUFFER_SIZE = Math.max(Encoder.BUFFER_SIZE, unitCount() * ENCODED_UNIT_BYTES)

const Unit = schema(
  { owner: t.number(), kind: t.string(), x: t.number(), y: t.number(), hp: t.number() },
  "Unit"
)
const State = schema({ units: t.array(Unit) }, "State")

/** On Colyseus's defaults: the changes of each 50 ms go out as one patch. */
class TimedPatches extends Room {
  override maxClients = SEATS
  override state = new State()
  private readonly gold: Array<number> = []

  override onCreate() {
    for (let index = 0; index < unitCount(); index++) {
      this.state.units.push(new Unit(newUnit(index)))
    }
    // Otherwise the first patch would repeat every unit to clients that have them from joining.
    this.broadcastPatch()
    this.onMessage("move", (client: Client, move: Move) => this.move(client.userData.seat, move))
  }

  override onJoin(client: Client) {
    client.userData = { seat: this.gold.push(0) - 1 }
  }

  protected move(seat: number, { unit: index, x, y }: Move): number {
    if (![index, x, y].every(Number.isSafeInteger)) throw new Error("Not a move")
    const unit = this.state.units[index]
    if (unit?.owner !== seat) throw new Error("Not this seat's unit")
    unit.x = x
    unit.y = y
    return ++this.gold[seat]!
  }
}

class PatchPerMove extends TimedPatches {
  // `null` would stop the patches too, but start a 60 Hz clock in each room, at Colyseus's cost.
  override patchRate = HOUR_MS

  protected override move(seat: number, move: Move): number {
    const gold = super.move(seat, move)
    this.broadcastPatch()
    return gold
  }
}

const server = new Server({ transport: new WebSocketTransport(), greet: false })
server.define("timed", TimedPatches)
server.define("per-move", PatchPerMove)
await server.listen(Number(process.argv[2]), "127.0.0.1")
console.log("ready")
